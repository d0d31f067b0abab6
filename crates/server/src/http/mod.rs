//! The server's face: connections, who may ask, and the routes.

mod access;
mod clients;
mod connections;
mod index;
mod models;
mod reply;
mod routes;
mod tiles;

pub(crate) use connections::listen;
