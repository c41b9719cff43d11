use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// One address for nodes whose own change when they restart. Each connection goes to any of them.
pub(crate) struct Balancer {
    pub(crate) url: String,
    nodes: Arc<Mutex<Vec<String>>>,
}

impl Balancer {
    pub(crate) fn over<'a>(urls: impl IntoIterator<Item = &'a String>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let balancer = Self { url: format!("http://{}", listener.local_addr().unwrap()), nodes: Arc::default() };
        balancer.set(urls);
        let nodes = balancer.nodes.clone();
        std::thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let node = fastrand::choice(nodes.lock().unwrap().clone()).unwrap();
                let Ok(far) = TcpStream::connect(node) else { continue };
                for (from, to) in [(&near, &far), (&far, &near)] {
                    let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
                    std::thread::spawn(move || {
                        _ = to.set_nodelay(true);
                        _ = std::io::copy(&mut from, &mut to);
                        _ = to.shutdown(Shutdown::Both);
                    });
                }
            }
        });
        balancer
    }

    pub(crate) fn set<'a>(&self, urls: impl IntoIterator<Item = &'a String>) {
        *self.nodes.lock().unwrap() = urls.into_iter().map(|url| url.trim_start_matches("http://").into()).collect();
    }
}
