//! Real servers for nodes to stand on, each on a loopback port: PostgreSQL with standbys, PgBouncer and the brokers.

mod balancer;
mod broker;
mod cluster;
mod daemon;
mod link;

pub(crate) use balancer::Balancer;
pub(crate) use broker::{Backend, Broker};
pub(crate) use cluster::Cluster;
pub(crate) use link::Link;
