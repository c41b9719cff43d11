use std::process::Command;

use lapin::options::{BasicGetOptions, ExchangeDeclareOptions, QueueDeclareOptions};
use lapin::types::{AMQPValue, FieldTable};
use lapin::{BasicProperties, Channel, Connection, ExchangeKind};
use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

use super::daemon::{Daemon, free_port};
use crate::harness::{block_on, scratch};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Backend {
    Postgres,
    Redis,
    /// With no `BLMOVE`.
    OldRedis,
    RabbitMq,
}

pub(crate) struct Broker {
    pub(crate) backend: Backend,
    /// The server is the last.
    daemons: Vec<Daemon>,
    _dir: TempDir,
}

impl Broker {
    pub(crate) fn start(backend: Backend) -> Self {
        let (dir, port) = (scratch(), free_port());
        let start = |command, port| Daemon::start(command, port, dir.path(), Signal::KILL);
        let daemons = match backend {
            Backend::Postgres => Vec::new(),
            Backend::Redis | Backend::OldRedis => {
                let mut redis = Command::new("redis-server");
                redis.args(["--bind", "127.0.0.1", "--port", &port.to_string(), "--save", "", "--dir"]).arg(dir.path());
                redis.args(["--rename-command", "BLMOVE", ""].iter().filter(|_| backend == Backend::OldRedis));
                vec![start(redis, port)]
            }
            Backend::RabbitMq => {
                // Its own name server, or it would start one that outlives the test.
                let (names, mut epmd) = (free_port(), Command::new("epmd"));
                epmd.args(["-address", "127.0.0.1", "-port", &names.to_string()]);
                let mut rabbit = Command::new("/usr/lib/rabbitmq/bin/rabbitmq-server");
                let paths = ["MNESIA_BASE", "LOG_BASE", "ENABLED_PLUGINS_FILE", "CONFIG_FILE", "CONF_ENV_FILE"];
                rabbit
                    .envs(paths.map(|name| (format!("RABBITMQ_{name}"), dir.path().join(name))))
                    .env("HOME", dir.path());
                rabbit.envs(
                    [("ERL_EPMD_PORT", names), ("RABBITMQ_NODE_PORT", port), ("RABBITMQ_DIST_PORT", free_port())]
                        .map(|(name, port)| (name, port.to_string())),
                );
                rabbit.env("RABBITMQ_NODENAME", "test@localhost").env("RABBITMQ_NODE_IP_ADDRESS", "127.0.0.1");
                let options =
                    "+S 1 +sbwt none +sbwtdcpu none +sbwtdio none -kernel inet_dist_use_interface {127,0,0,1}";
                rabbit.env("RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS", options);
                vec![start(epmd, names), start(rabbit, port)]
            }
        };
        Self { backend, daemons, _dir: dir }
    }

    fn url(&self) -> String {
        let port = self.daemons.last().map_or(0, |daemon| daemon.port);
        match self.backend {
            Backend::Postgres => String::new(),
            Backend::Redis | Backend::OldRedis => format!("redis://127.0.0.1:{port}"),
            Backend::RabbitMq => format!("amqp://guest:guest@127.0.0.1:{port}/%2f"),
        }
    }

    /// The start of a node's `[messaging]` section.
    pub(crate) fn config(&self) -> String {
        let backend = format!("{:?}", self.backend).to_lowercase().replace("old", "");
        format!("[messaging]\nbackend = '{backend}'\nurl = '{}'\n", self.url())
    }

    pub(crate) fn crash(&mut self) {
        self.daemons.last_mut().into_iter().for_each(Daemon::crash);
    }

    pub(crate) fn start_again(&mut self) {
        self.daemons.last_mut().into_iter().for_each(Daemon::start_again);
    }

    pub(crate) fn redis<T: redis::FromRedisValue>(&self, words: &[&str]) -> T {
        let mut connection = redis::Client::open(self.url()).unwrap().get_connection().unwrap();
        redis::cmd(words[0]).arg(&words[1..]).query(&mut connection).unwrap()
    }

    /// `queue` is made first.
    fn amqp<T>(&self, queue: &str, work: impl AsyncFnOnce(Channel) -> lapin::Result<T>) -> T {
        block_on(async {
            let connection = Connection::connect(&self.url(), Default::default()).await.unwrap();
            let channel = connection.create_channel().await.unwrap();
            if !queue.is_empty() {
                let durable = QueueDeclareOptions { durable: true, ..Default::default() };
                channel.queue_declare(queue.into(), durable, Default::default()).await.unwrap();
            }
            let outcome = work(channel).await.unwrap();
            connection.close(200, "done".into()).await.unwrap();
            outcome
        })
    }

    /// Makes a RabbitMQ queue with these arguments, in the place of any that there is.
    pub(crate) fn declare(&self, queue: &str, arguments: &[(&str, AMQPValue)]) {
        let mut table = FieldTable::default();
        for (name, value) in arguments {
            table.insert((*name).into(), value.clone());
        }
        self.amqp("", async |channel| {
            channel.queue_delete(queue.into(), Default::default()).await?;
            channel
                .queue_declare(queue.into(), QueueDeclareOptions { durable: true, ..Default::default() }, table)
                .await
        });
    }

    /// To a RabbitMQ queue that exists.
    pub(crate) fn push_all(&self, queue: &str, bodies: &[String]) {
        self.amqp("", async |channel| {
            channel.confirm_select(Default::default()).await?;
            for body in bodies {
                let (options, properties) = Default::default();
                channel.basic_publish("".into(), queue.into(), options, body.as_bytes(), properties).await?.await?;
            }
            Ok(())
        });
    }

    /// Loses the wake-ups, and the queue that holds them.
    pub(crate) fn flush(&self) {
        match self.backend {
            Backend::Postgres => {}
            Backend::Redis | Backend::OldRedis => self.redis(&["FLUSHALL"]),
            Backend::RabbitMq => {
                _ = self.amqp("", async |channel| {
                    channel.queue_delete("stepwell.wake.all".into(), Default::default()).await
                })
            }
        }
    }

    /// Only RabbitMQ's messages have an id.
    pub(crate) fn push(&self, queue: &str, id: &str, body: &str) {
        if self.backend != Backend::RabbitMq {
            return self.redis(&["LPUSH", queue, body]);
        }
        let properties = BasicProperties::default().with_message_id(id.into());
        self.amqp(queue, async |channel| {
            channel.basic_publish("".into(), queue.into(), Default::default(), body.as_bytes(), properties).await?.await
        });
    }

    pub(crate) fn pop(&self, queue: &str) -> Option<Value> {
        let body: Option<Vec<u8>> = match self.backend {
            Backend::RabbitMq => {
                let message = self.amqp(queue, async |channel| {
                    channel.basic_get(queue.into(), BasicGetOptions { no_ack: true }).await
                });
                message.map(|message| message.delivery.data)
            }
            _ => self.redis(&["RPOP", queue]),
        };
        body.map(|body| serde_json::from_slice(&body).unwrap())
    }

    /// From now on [`Broker::relayed`] gets the events that are relayed to `name`.
    pub(crate) fn follow(&self, name: &str) {
        if self.backend == Backend::RabbitMq {
            self.amqp(name, async |channel| {
                let durable = ExchangeDeclareOptions { durable: true, ..Default::default() };
                channel.exchange_declare(name.into(), ExchangeKind::Topic, durable, Default::default()).await?;
                channel
                    .queue_bind(name.into(), name.into(), "order.*".into(), Default::default(), Default::default())
                    .await
            });
        }
    }

    /// Takes the oldest.
    pub(crate) fn relayed(&self, name: &str) -> Option<Value> {
        if self.backend == Backend::RabbitMq {
            return self.pop(name);
        }
        let (id, fields) = self.redis::<Vec<(String, Vec<String>)>>(&["XRANGE", name, "-", "+", "COUNT", "1"]).pop()?;
        self.redis::<()>(&["XDEL", name, &id]);
        Some(serde_json::from_str(&fields[5]).unwrap())
    }
}
