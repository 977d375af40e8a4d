//! Interprets a Parquet schema as a tree of lists, maps, structs and scalars.
//!
//! Parquet stores only the leaves of the tree, each as a column. With each value go two numbers. Its *definition level*
//! says how many of the optional or repeated fields on its path are present, and its *repetition level* says which of
//! the lists on its path it adds an item to.

use ::parquet::basic::{ConvertedType, LogicalType, Repetition};
use ::parquet::schema::types::{SchemaDescriptor, Type};

use super::scalar::ScalarType;

pub(super) struct Schema {
    /// The top-level columns, with their names.
    pub columns: Vec<(String, Node)>,
}

pub(super) struct Node {
    /// The value is null wherever the definition level is below this.
    pub definition: i16,
    pub contents: Contents,
}

pub(super) enum Contents {
    /// `leaf` is the column's index among the leaves of the whole schema.
    Scalar {
        leaf: usize,
        scalar: ScalarType,
    },
    Struct(Vec<(String, Node)>),
    /// A struct that is read as an array of its fields.
    Tuple(Vec<Node>),
    /// An item's repetition level is `repetition`, unless it is the first. The items of a map are tuples of a key and a
    /// value.
    List {
        repetition: i16,
        item: Box<Node>,
        is_map: bool,
    },
}

impl Schema {
    pub fn new(descriptor: &SchemaDescriptor) -> Self {
        let mut builder = Builder { next_leaf: 0 };
        Self { columns: builder.fields(descriptor.root_schema(), Levels::default()) }
    }

    /// Removes the columns and the fields of structs whose values cannot be attributes, and returns their names.
    pub fn remove_unreadable(&mut self) -> Vec<String> {
        let mut removed = Vec::new();
        retain_readable(&mut self.columns, "", &mut removed);
        removed
    }
}

fn retain_readable(fields: &mut Vec<(String, Node)>, prefix: &str, removed: &mut Vec<String>) {
    fields.retain_mut(|(name, node)| {
        let (path, count) = (format!("{prefix}{name}"), removed.len());
        let is_readable = node.prune(&path, removed);
        if !is_readable {
            removed.truncate(count);
            removed.push(path);
        }
        is_readable
    });
}

impl Node {
    /// Removes the unreadable fields of the structs in this node, and returns whether anything is left.
    fn prune(&mut self, path: &str, removed: &mut Vec<String>) -> bool {
        match &mut self.contents {
            Contents::Scalar { scalar, .. } => !matches!(scalar, ScalarType::Binary | ScalarType::Geometry { .. }),
            Contents::Struct(fields) => {
                retain_readable(fields, &format!("{path}."), removed);
                !fields.is_empty()
            }
            Contents::Tuple(fields) => fields.iter_mut().all(|field| field.prune(path, removed)),
            Contents::List { item, .. } => item.prune(path, removed),
        }
    }

    pub fn for_each_leaf(&self, visit: &mut dyn FnMut(usize)) {
        match &self.contents {
            Contents::Scalar { leaf, .. } => visit(*leaf),
            Contents::Struct(fields) => fields.iter().for_each(|(_, field)| field.for_each_leaf(visit)),
            Contents::Tuple(fields) => fields.iter().for_each(|field| field.for_each_leaf(visit)),
            Contents::List { item, .. } => item.for_each_leaf(visit),
        }
    }

    pub fn first_leaf(&self) -> Option<usize> {
        match &self.contents {
            Contents::Scalar { leaf, .. } => Some(*leaf),
            Contents::Struct(fields) => fields.first()?.1.first_leaf(),
            Contents::Tuple(fields) => fields.first()?.first_leaf(),
            Contents::List { item, .. } => item.first_leaf(),
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Levels {
    definition: i16,
    repetition: i16,
}

impl Levels {
    fn inside(self, field: &Type) -> Self {
        Self {
            definition: self.definition + i16::from(field.get_basic_info().repetition() != Repetition::REQUIRED),
            repetition: self.repetition + i16::from(is_repeated(field)),
        }
    }

    /// Returns a list whose items are at these levels.
    fn list(self, item: Node, is_map: bool) -> Contents {
        Contents::List { repetition: self.repetition, item: Box::new(item), is_map }
    }
}

fn is_repeated(field: &Type) -> bool {
    field.get_basic_info().repetition() == Repetition::REPEATED
}

struct Builder {
    next_leaf: usize,
}

impl Builder {
    fn fields(&mut self, group: &Type, levels: Levels) -> Vec<(String, Node)> {
        group.get_fields().iter().map(|field| (field.name().to_owned(), self.field(field, levels))).collect()
    }

    fn field(&mut self, field: &Type, parent: Levels) -> Node {
        let levels = parent.inside(field);
        let node = self.value(field, levels);
        // A repeated field outside a `LIST` group is a list that cannot be null.
        if is_repeated(field) {
            Node { definition: parent.definition, contents: levels.list(node, false) }
        } else {
            node
        }
    }

    /// Describes one value of a field, whether or not the field repeats.
    fn value(&mut self, field: &Type, levels: Levels) -> Node {
        let node = |contents| Node { definition: levels.definition, contents };
        if field.is_primitive() {
            self.next_leaf += 1;
            return node(Contents::Scalar { leaf: self.next_leaf - 1, scalar: ScalarType::of(field) });
        }
        let info = field.get_basic_info();
        let is_list =
            info.logical_type_ref() == Some(&LogicalType::List) || info.converted_type() == ConvertedType::LIST;
        let is_map = info.logical_type_ref() == Some(&LogicalType::Map)
            || matches!(info.converted_type(), ConvertedType::MAP | ConvertedType::MAP_KEY_VALUE);
        let repeated = match field.get_fields() {
            [only] if (is_list || is_map) && is_repeated(only) => only,
            _ => return node(Contents::Struct(self.fields(field, levels))),
        };
        let inner = levels.inside(repeated);
        // In files from old writers, the repeated group is itself the item, and does not merely contain it.
        let is_item = repeated.name() == "array" || repeated.name() == format!("{}_tuple", field.name());
        node(match if repeated.is_group() { repeated.get_fields() } else { &[] } {
            [key, value] if is_map => {
                let entry = Contents::Tuple(vec![self.field(key, inner), self.field(value, inner)]);
                inner.list(Node { definition: inner.definition, contents: entry }, true)
            }
            [item] if !is_item && !is_repeated(item) => inner.list(self.field(item, inner), false),
            _ => inner.list(self.value(repeated, inner), false),
        })
    }
}
