pub(crate) mod address;
pub(crate) mod expression;
pub(crate) mod fuse;
pub(crate) mod json;
pub(crate) mod origin;
pub(crate) mod recording;
pub(crate) mod schema;
pub(crate) mod template;

fn bytes_of(samples: &[&str]) -> Vec<Vec<u8>> {
    samples.iter().map(|&sample| sample.into()).collect()
}
