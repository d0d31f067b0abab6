//! Stands in for `http` in a build without that feature. No `Address` can be made, so the code that
//! handles URLs needs no conditions of its own.

#![allow(dead_code, reason = "nothing here can be reached")]

use std::{
    convert::Infallible,
    ops::Range,
    path::{Path, PathBuf},
};

use bevy_fathom_core::source::SourceError;
use bytes::Bytes;

use super::{Blob, DiskCache, Link, Want};
use crate::{DataAccess, Result, access::Settings};

pub(crate) struct Client;

impl Client {
    pub fn new(_: Settings, _: DiskCache) -> Self {
        Self
    }

    pub fn link(&self, _: &str) -> Option<Link> {
        None
    }
}

#[derive(Clone)]
pub(crate) struct Address(Infallible);

impl Address {
    pub fn new(_: &str, _: &[(String, String)], _: &DataAccess) -> Result<Self> {
        Err(SourceError::needs_feature("http"))
    }

    pub fn text(&self) -> &str {
        match self.0 {}
    }

    pub fn with_text(&self, _: String) -> Self {
        match self.0 {}
    }

    pub fn with_path(&self, _: impl FnOnce(&Path) -> PathBuf) -> Self {
        match self.0 {}
    }

    pub fn accepting(self, _: &str) -> Self {
        match self.0 {}
    }

    pub fn wanted_as(self, _: Want) -> Self {
        match self.0 {}
    }

    pub fn vouched_for_by(self, _: &Self) -> Self {
        match self.0 {}
    }

    pub fn in_session(self) -> Self {
        match self.0 {}
    }

    pub fn is_at_origin(&self) -> bool {
        match self.0 {}
    }

    pub fn follow(&self, _: &str) -> Result<Self> {
        match self.0 {}
    }

    pub fn post(&self, _: String) {
        match self.0 {}
    }

    pub fn missing(&self) -> SourceError {
        match self.0 {}
    }

    pub async fn is_cached(&self) -> bool {
        match self.0 {}
    }

    pub async fn get(&self, _: u64) -> Result<Option<Bytes>> {
        match self.0 {}
    }

    pub async fn open(&self) -> Result<Option<Blob>> {
        match self.0 {}
    }

    pub async fn forget(&self) {
        match self.0 {}
    }
}

pub(crate) struct Remote(Infallible);

impl Remote {
    pub fn identity(&self) -> String {
        match self.0 {}
    }

    pub async fn read(&self, _: Range<u64>) -> Result<Bytes> {
        match self.0 {}
    }

    pub async fn decode<T>(&self, _: Vec<Range<u64>>, _: impl FnOnce() -> Result<T>) -> Result<T> {
        match self.0 {}
    }

    pub fn read_blocking(&self, _: u64, _: &mut [u8]) -> Result<()> {
        match self.0 {}
    }
}

pub(crate) struct Prefix(Infallible);

impl Prefix {
    pub async fn open(address: Address) -> Result<Self> {
        match address.0 {}
    }

    pub fn bytes(&self) -> &[u8] {
        match self.0 {}
    }

    pub fn link(&self) -> Option<Link> {
        match self.0 {}
    }

    pub async fn grow_to(&mut self, _: usize) -> Result<bool> {
        match self.0 {}
    }

    pub async fn forget(&mut self) {
        match self.0 {}
    }
}
