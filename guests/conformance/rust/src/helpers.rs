//! In a file of its own, so that an error's origin has one to name.

pub fn explode(message: String) -> stepwell::Result<()> {
    Err(std::io::Error::other(message))?
}
