//! The server's face: connections, who may ask, and the routes.

mod access;
mod connections;
mod index;
mod reply;
mod routes;

pub(super) use connections::listen;
