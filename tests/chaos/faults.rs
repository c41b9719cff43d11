//! Three nodes on a primary with a synchronous standby, two workers, and what can be done to them.

use std::time::Duration;

use fastrand::Rng;
use rustix::process::Signal;
use stepwell_build::Language;

use crate::harness::{Server, Worker, sql, until, without_proxies};
use crate::infrastructure::{Backend, Balancer, Broker, Cluster, Link};

const LEASE_MS: u64 = 2000;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fault {
    KillNode,
    FreezeNode,
    CutOffNode,
    LoseAnswerToCommit,
    CrashPostgres,
    PromoteStandby,
    FlushBroker,
    StopBroker,
    KillWorker,
    FreezeWorker,
}

impl Fault {
    /// Each once, and a second of those that strike a node, in an order of chance.
    pub(super) fn plan(backend: Backend, rng: &mut Rng) -> Vec<Self> {
        let mut plan = [Self::KillNode, Self::FreezeNode, Self::CutOffNode, Self::LoseAnswerToCommit].to_vec();
        plan.extend([Self::KillNode, Self::LoseAnswerToCommit, Self::CrashPostgres, Self::PromoteStandby]);
        plan.extend([Self::KillWorker, Self::FreezeWorker]);
        plan.extend([Self::FlushBroker, Self::StopBroker].iter().filter(|_| backend != Backend::Postgres));
        rng.shuffle(&mut plan);
        plan
    }
}

pub(super) struct System {
    /// Each with its own ways to the first primary and to the standby.
    pub(super) nodes: Vec<(Server, [Link; 2])>,
    pub(super) primary: Cluster,
    standby: Option<Cluster>,
    broker: Broker,
    /// They reach the nodes through it.
    pub(super) balancer: Balancer,
    workers: [Worker; 2],
    /// For each step that a killed node was running: the seconds from that node's last heartbeat until it was queued again.
    pub(super) recoveries: Vec<f64>,
}

fn worker(balancer: &Balancer) -> Worker {
    Worker::start(Language::Rust, &balancer.url, 8)
}

impl System {
    pub(super) fn start(backend: Backend, ledger: &str) -> Self {
        let (primary, broker) = (Cluster::start(), Broker::start(backend));
        let standby = primary.synchronous_standby();
        let config = format!(
            "{}[engine]\nlease_seconds = {}\n[grants.test]\nhttp = ['{ledger}']",
            broker.config(),
            LEASE_MS / 1000
        );
        let node = |_| {
            let links = [&primary, &standby].map(|cluster| Link::to(cluster.port()));
            let url = format!("postgresql://stepwell@127.0.0.1:{},127.0.0.1:{}/postgres", links[0].port, links[1].port);
            (Server::serve_with(&url, &config, |command| _ = without_proxies(command)), links)
        };
        let nodes: Vec<_> = (0..3).map(node).collect();
        let balancer = Balancer::over(nodes.iter().map(|(node, _)| &node.url));
        let workers = [(); 2].map(|()| worker(&balancer));
        Self { nodes, balancer, workers, primary, standby: Some(standby), broker, recoveries: Vec::new() }
    }

    /// As if a while had passed, so that steps run ahead again when the next fault strikes.
    pub(super) fn forget_lost_nodes(&self) {
        sql(&self.primary.url, "update stepwell.nodes set heartbeat_at = lease_until where lease_until < now()");
    }

    /// Returns once the cause is gone. The nodes may still be recovering when the next one strikes.
    pub(super) fn suffer(&mut self, fault: Fault, rng: &mut Rng) {
        let (node, links) = &mut self.nodes[rng.usize(0..3)];
        // Shorter than the lease or longer, by chance.
        let lasting = Duration::from_millis(rng.u64(LEASE_MS / 4..LEASE_MS * 3 / 2));
        match fault {
            Fault::KillNode => {
                let alive =
                    format!("select id from stepwell.nodes where name like '%:{}' and lease_until > now()", node.pid());
                let id = until("it has a lease", || sql(&self.primary.url, &alive).pop());
                node.signal(Signal::KILL);
                node.restart();
                let held = format!("select 1 from stepwell.claims where node_id = '{id}' and secret is null");
                until("its steps are taken back", || sql(&self.primary.url, &held).is_empty().then_some(()));
                let lost = format!(
                    "select extract(epoch from r.ended_at - n.heartbeat_at)
                     from stepwell.runs r join stepwell.nodes n on n.id = r.node_id where n.id = '{id}' and r.outcome = 'lost'
                         and r.worker is null"
                );
                self.recoveries
                    .extend(sql(&self.primary.url, &lost).iter().map(|seconds| seconds.parse::<f64>().unwrap()));
            }
            Fault::FreezeNode => {
                node.signal(Signal::STOP);
                std::thread::sleep(lasting);
                node.signal(Signal::CONT);
            }
            Fault::CutOffNode => {
                links.iter().for_each(|link| link.cut(true));
                std::thread::sleep(lasting);
                links.iter().for_each(|link| link.cut(false));
            }
            Fault::LoseAnswerToCommit => {
                let link = &links[usize::from(self.standby.is_none())];
                // Words that only a commit has: of a step's result, or of a new task.
                link.lose_answer_to(if rng.bool() { b"succeeded" } else { b"nap_ms" });
                until("an answer is lost", || link.has_lost_it().then_some(()));
            }
            Fault::CrashPostgres => {
                self.primary.crash();
                std::thread::sleep(lasting / 2);
                self.primary.start_again();
                self.standby.iter().for_each(|_| self.primary.until_replicated());
            }
            Fault::PromoteStandby => {
                self.primary.crash();
                self.primary = self.standby.take().unwrap();
                self.primary.promote();
            }
            Fault::KillWorker => self.workers[rng.usize(0..2)] = worker(&self.balancer),
            Fault::FreezeWorker => {
                let worker = &self.workers[rng.usize(0..2)];
                worker.signal(Signal::STOP);
                std::thread::sleep(lasting * 2);
                worker.signal(Signal::CONT);
            }
            Fault::FlushBroker => self.broker.flush(),
            Fault::StopBroker => {
                self.broker.crash();
                std::thread::sleep(lasting / 2);
                self.broker.start_again();
            }
        }
    }
}
