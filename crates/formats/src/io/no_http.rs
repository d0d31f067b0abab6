//! Stands in for `http` in a build without that feature. No `Address` can be made, so the code that
//! handles URLs needs no conditions of its own.

#![allow(dead_code, reason = "nothing here can be reached")]

use std::{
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
pub(crate) enum Address {}

impl Address {
    pub fn new(_: &str, _: &[(String, String)], _: &DataAccess) -> Result<Self> {
        Err(SourceError::needs_feature("http"))
    }

    pub fn text(&self) -> &str {
        match *self {}
    }

    pub fn with_text(&self, _: String) -> Self {
        match *self {}
    }

    pub fn with_path(&self, _: impl FnOnce(&Path) -> PathBuf) -> Self {
        match *self {}
    }

    pub fn accepting(self, _: &str) -> Self {
        match self {}
    }

    pub fn wanted_as(self, _: Want) -> Self {
        match self {}
    }

    pub fn in_session(self) -> Self {
        match self {}
    }

    pub fn is_at_origin(&self) -> bool {
        match *self {}
    }

    pub fn follow(&self, _: &str) -> Result<Self> {
        match *self {}
    }

    pub fn post(&self, _: String) {
        match *self {}
    }

    pub fn missing(&self) -> SourceError {
        match *self {}
    }

    pub async fn is_cached(&self) -> bool {
        match *self {}
    }

    pub async fn get(&self, _: u64) -> Result<Option<Bytes>> {
        match *self {}
    }

    pub async fn open(&self) -> Result<Option<Blob>> {
        match *self {}
    }

    pub async fn forget(&self) {
        match *self {}
    }
}

pub(crate) enum Remote {}

impl Remote {
    pub fn identity(&self) -> String {
        match *self {}
    }

    pub async fn read(&self, _: Range<u64>) -> Result<Bytes> {
        match *self {}
    }

    pub async fn decode<T>(&self, _: Vec<Range<u64>>, _: impl FnOnce() -> Result<T>) -> Result<T> {
        match *self {}
    }

    pub fn read_blocking(&self, _: u64, _: &mut [u8]) -> Result<()> {
        match *self {}
    }
}

pub(crate) enum Prefix {}

impl Prefix {
    pub async fn open(address: Address) -> Result<Self> {
        match address {}
    }

    pub fn bytes(&self) -> &[u8] {
        match *self {}
    }

    pub fn link(&self) -> Option<Link> {
        match *self {}
    }

    pub async fn grow_to(&mut self, _: usize) -> Result<bool> {
        match *self {}
    }

    pub async fn forget(&mut self) {
        match *self {}
    }
}
