//! The Colombia Urban projection (EPSG method 1052), in which Colombian cities keep their cadastres. proj4rs lacks it.
//!
//! It is a plane at the city's height above the ellipsoid. The two directions are series that agree only near the
//! origin.

use super::conversion::Conversion;
use super::definition::Ellipsoid;
use super::methods::Parameter::*;

pub(super) struct ColombiaUrban {
    ellipsoid: Ellipsoid,
    /// In radians.
    origin: [f64; 2],
    false_origin: [f64; 2],
    height_m: f64,
}

impl ColombiaUrban {
    pub fn new(conversion: &Conversion, ellipsoid: Ellipsoid) -> Self {
        Self {
            ellipsoid,
            origin: [conversion[Longitude].to_radians(), conversion[Latitude].to_radians()],
            false_origin: [conversion[Easting], conversion[Northing]],
            height_m: conversion[Height],
        }
    }

    pub fn project(&self, [lon, lat]: [f64; 2]) -> [f64; 2] {
        let [origin_lon, origin_lat] = self.origin;
        let east = self.normal_radius(lat) * lat.cos() * (lon - origin_lon);
        let north = self.meridian_radius(origin_lat) * (lat - origin_lat + self.curvature() * east * east);
        [
            self.false_origin[0] + east * self.enlargement(self.normal_radius(origin_lat)),
            self.false_origin[1] + north * self.enlargement(self.meridian_radius(f64::midpoint(lat, origin_lat))),
        ]
    }

    pub fn unproject(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let [origin_lon, origin_lat] = self.origin;
        let east = (x - self.false_origin[0]) / self.enlargement(self.normal_radius(0.0));
        let north = (y - self.false_origin[1]) / self.enlargement(self.meridian_radius(0.0));
        let lat = origin_lat + north / self.meridian_radius(origin_lat) - self.curvature() * east * east;
        [origin_lon + east / (self.normal_radius(lat) * lat.cos()), lat]
    }

    /// How much longer an arc with this radius is at the height of the plane.
    fn enlargement(&self, radius_m: f64) -> f64 {
        1.0 + self.height_m / radius_m
    }

    /// How far a parallel bends towards the pole, in radians for each square metre of easting.
    fn curvature(&self) -> f64 {
        let lat = self.origin[1];
        lat.tan() / (2.0 * self.meridian_radius(lat) * self.normal_radius(lat))
    }

    fn normal_radius(&self, lat: f64) -> f64 {
        self.ellipsoid.semi_major_m / (1.0 - self.ellipsoid.eccentricity_squared() * lat.sin().powi(2)).sqrt()
    }

    fn meridian_radius(&self, lat: f64) -> f64 {
        let Ellipsoid { semi_major_m, .. } = self.ellipsoid;
        (1.0 - self.ellipsoid.eccentricity_squared()) * self.normal_radius(lat).powi(3) / semi_major_m.powi(2)
    }
}
