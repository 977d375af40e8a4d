//! What the 2D formats write: the entities of a city, or the rows of a land acquisition schedule.

use std::fmt;

use super::in_batches;
use super::shape::Shape;
use super::takings::{self, Schedule};
use crate::city::{Attributes, City, Entity, Taking};
use crate::error::Result;
use crate::formats::coordinates::crs::Projection;
use crate::formats::schema::{
    ComputedProperties, GeometryType, KindSchema, Property, PropertyValue, properties, values,
};
use crate::id::{Id, Kind};

#[derive(Clone, Copy)]
pub(super) enum Features<'c> {
    /// Entities of a city, sorted by kind.
    Entities(&'c City, &'c [Entity<'c>]),
    Takings(&'c Schedule<'c>),
}

/// The features of one class have the same type of geometry and the same built-in properties.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FeatureClass {
    Entity(Kind),
    Taking,
}

/// One feature, in the coordinate system of the output file.
pub(super) struct OutputFeature<'c> {
    pub class: FeatureClass,
    /// The ID of the entity, or of the parcel that lost land.
    pub id: Option<Id>,
    /// The values of the built-in properties, in the order of [`FeatureClass::properties`].
    pub values: Vec<PropertyValue<'c>>,
    pub attributes: &'c Attributes,
    pub shape: Shape,
}

impl FeatureClass {
    /// Returns the name of the class's layer.
    pub fn name(self) -> &'static str {
        match self {
            Self::Entity(kind) => kind.name(),
            Self::Taking => "taking",
        }
    }

    pub fn geometry(self) -> GeometryType {
        match self {
            Self::Entity(kind) => KindSchema::of(kind).geometry,
            Self::Taking => GeometryType::Polygon,
        }
    }

    pub fn properties(self) -> Vec<Property> {
        match self {
            Self::Entity(kind) => properties(kind).collect(),
            Self::Taking => takings::PROPERTIES.to_vec(),
        }
    }
}

impl fmt::Display for FeatureClass {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl<'c> Features<'c> {
    pub fn count(self) -> u64 {
        match self {
            Self::Entities(_, entities) => entities.len() as u64,
            Self::Takings(schedule) => schedule.takings.len() as u64,
        }
    }

    /// Returns the attribution that must accompany the features, if there is any.
    pub fn credit(self) -> Option<String> {
        let credits = match self {
            Self::Entities(city, _) => city.credits(),
            Self::Takings(schedule) => &schedule.credits,
        };
        Some(credits.join("; ")).filter(|credit| !credit.is_empty())
    }

    /// Returns the features of each class, for a format that has a layer for each. Readers reject a file that has no
    /// layers, so an export of no entities gets an empty parcel layer.
    pub fn layers(self) -> Vec<(FeatureClass, Self)> {
        match self {
            Self::Entities(_, []) => vec![(FeatureClass::Entity(Kind::Parcel), self)],
            Self::Entities(city, entities) => entities
                .chunk_by(|a, b| a.kind() == b.kind())
                .map(|same_kind| (FeatureClass::Entity(same_kind[0].kind()), Self::Entities(city, same_kind)))
                .collect(),
            Self::Takings(_) => vec![(FeatureClass::Taking, self)],
        }
    }

    /// Returns the class of the features, if they have exactly one.
    pub fn only_class(self) -> Option<FeatureClass> {
        match (self, self.layers().as_slice()) {
            (Self::Entities(_, []), _) => None,
            (_, &[(class, _)]) => Some(class),
            _ => None,
        }
    }

    /// Returns the attributes of each feature.
    pub fn attributes(self) -> Box<dyn Iterator<Item = &'c Attributes> + 'c> {
        match self {
            Self::Entities(city, entities) => Box::new(entities.iter().map(|entity| city.attributes(entity.id()))),
            Self::Takings(schedule) => Box::new(schedule.takings.iter().map(|taking| &taking.attributes)),
        }
    }

    /// Returns whether a layer needs a multipart type of geometry. Some formats have to declare that in advance.
    pub fn is_multipart(self, projection: &Projection) -> bool {
        match self {
            Self::Entities(_, entities) => Shape::is_any_split(entities, projection),
            Self::Takings(_) => true,
        }
    }

    /// Counts the features whose geometry is empty.
    pub fn count_without_geometry(self) -> usize {
        match self {
            Self::Entities(..) => 0,
            Self::Takings(schedule) => schedule.takings.iter().filter(|taking| taking.land.is_empty()).count(),
        }
    }

    /// Applies `prepare` to the features in parallel, and passes the results to `take` as [`in_batches`] does.
    pub fn in_batches<U: Send>(
        self,
        computed: &ComputedProperties<'c>,
        projection: &Projection,
        prepare: &(dyn Fn(OutputFeature<'c>) -> U + Sync),
        take: &mut dyn FnMut(Vec<U>, u64) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Entities(city, entities) => {
                let feature = |entity: &'c Entity<'c>| {
                    Ok(prepare(OutputFeature {
                        class: FeatureClass::Entity(entity.kind()),
                        id: Some(entity.id()),
                        values: values(city, entity, computed),
                        attributes: city.attributes(entity.id()),
                        shape: Shape::of(entity, projection)?,
                    }))
                };
                in_batches(entities, &feature, take)
            }
            Self::Takings(schedule) => {
                let feature = |taking: &'c Taking| schedule.feature(taking, projection).map(prepare);
                in_batches(schedule.takings, &feature, take)
            }
        }
    }
}
