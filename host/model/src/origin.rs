//! Where a request may go: origins as templates and grants write them, and which addresses are public.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use url::{Host, Url};

use crate::text::excerpt;

/// A scheme, a host and a port. `*.example.com` stands for every name below that one, and not for itself.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(try_from = "String", into = "String")]
pub struct Origin {
    is_secure: bool,
    has_wildcard: bool,
    host: Host,
    port: u16,
}

impl Origin {
    /// `None` for a URL that is not HTTP.
    pub fn of(url: &Url) -> Option<Self> {
        let is_secure = ["http", "https"].iter().position(|scheme| *scheme == url.scheme())? == 1;
        Some(Self { is_secure, has_wildcard: false, host: url.host()?.to_owned(), port: url.port_or_known_default()? })
    }

    pub fn covers(&self, other: &Self) -> bool {
        let is_below = match (&self.host, &other.host) {
            (Host::Domain(parent), Host::Domain(name)) => {
                name.strip_suffix(parent).is_some_and(|rest| rest.ends_with('.'))
            }
            _ => false,
        };
        let is_same = self.host == other.host && self.has_wildcard == other.has_wildcard;
        (self.is_secure, self.port) == (other.is_secure, other.port) && (is_same || (self.has_wildcard && is_below))
    }

    /// Whoever wrote an address or `localhost` knew where it leads. Any other name may be made to lead anywhere.
    pub fn names_its_address(&self) -> bool {
        !matches!(&self.host, Host::Domain(name) if name != "localhost")
    }
}

impl FromStr for Origin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = text.replacen("://*.", "://", 1);
        let is_bare = |url: &Url| url.as_str().strip_suffix('/') == Some(&url.origin().ascii_serialization());
        let origin = Url::parse(&plain).ok().filter(is_bare).as_ref().and_then(Self::of);
        match origin.map(|origin| Self { has_wildcard: plain != text, ..origin }) {
            Some(origin)
                if !plain.contains('*') && (!origin.has_wildcard || matches!(origin.host, Host::Domain(_))) =>
            {
                Ok(origin)
            }
            _ => Err(format!(
                "`{}` is not an origin; write a scheme and a host with no path, as in https://pay.example.com, \
                 https://*.example.com or http://127.0.0.1:9000",
                excerpt(text)
            )),
        }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (scheme, usual_port) = if self.is_secure { ("https", 443) } else { ("http", 80) };
        write!(f, "{scheme}://{}{}", if self.has_wildcard { "*." } else { "" }, self.host)?;
        if self.port == usual_port { Ok(()) } else { write!(f, ":{}", self.port) }
    }
}

impl TryFrom<String> for Origin {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Origin> for String {
    fn from(origin: Origin) -> Self {
        origin.to_string()
    }
}

/// Whether it can be on the internet, as opposed to this machine, its network or its cloud's own services.
pub fn is_public(address: IpAddr) -> bool {
    match address.to_canonical() {
        IpAddr::V4(address) => is_public_v4(address),
        IpAddr::V6(address) => is_public_v6(address),
    }
}

fn is_public_v4(address: Ipv4Addr) -> bool {
    let is_set_aside =
        matches!(address.octets(), [0 | 224..=255, ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [198, 18 | 19, ..]);
    !(is_set_aside
        || address.is_loopback()
        || address.is_private()
        || address.is_link_local()
        || address.is_documentation())
}

fn is_public_v6(address: Ipv6Addr) -> bool {
    let inside = |high: u16, low: u16| is_public_v4((u32::from(high) << 16 | u32::from(low)).into());
    match address.segments() {
        // NAT64 and 6to4 lead to the IPv4 address inside them.
        [0x64, 0xff9b, 0, 0, 0, 0, high, low] | [0x2002, high, low, ..] => inside(high, low),
        [0x2001, 0..=0x1ff | 0xdb8, ..] => false,
        [first, ..] => (0x2000..0x4000).contains(&first),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn allows(origin: &str, url: &str) -> bool {
        Origin::of(&url.parse().unwrap()).is_some_and(|target| origin.parse::<Origin>().unwrap().covers(&target))
    }

    #[test]
    fn scheme_host_and_port_must_all_match() {
        assert!(allows("https://Pay.example.com/", "https://pay.EXAMPLE.com:443/a?b"));
        assert!(
            allows("https://*.example.com", "https://a.b.example.com/")
                && allows("http://[::1]:81", "http://[::1]:81/")
        );
        for url in [
            "http://a.example.com",
            "https://a.example.com:444",
            "https://example.com",
            "https://notexample.com",
            "https://a.example.com.test",
            "https://a.example.com@other.test",
            "ftp://a.example.com:443",
        ] {
            assert!(!allows("https://*.example.com", url), "{url}");
        }
    }

    #[test]
    fn a_wildcard_is_covered_only_by_one_as_wide() {
        let covers = |grant: &str, asked: &str| grant.parse::<Origin>().unwrap().covers(&asked.parse().unwrap());
        assert!(covers("https://*.a.test", "https://*.a.test") && covers("https://*.a.test", "https://*.b.a.test"));
        assert!(!covers("https://a.test", "https://*.a.test") && !covers("https://*.b.a.test", "https://*.a.test"));
    }

    #[test]
    fn only_an_origin_is_one() {
        for text in [
            "a.test",
            "https://a.test/v1",
            "https://u@a.test",
            "https://a.test?q",
            "https://*",
            "https://a.*.test",
            "http://*.1.2.3.4",
            "ws://a.test",
        ] {
            assert!(text.parse::<Origin>().is_err(), "{text}");
        }
    }

    #[test]
    fn inner_addresses_are_not_public() {
        let inner = "127.0.0.1 0.0.0.0 10.1.2.3 172.31.0.1 192.168.1.1 169.254.1.1 100.100.1.1 198.18.0.1 224.0.0.1 \
                     255.255.255.255 :: ::1 fe80::1 fd00::1 ff02::1 2001::1 ::10.0.0.1";
        inner.split_whitespace().for_each(|address| assert!(!is_public(address.parse().unwrap()), "{address}"));
        let outer = "8.8.8.8 172.32.0.1 100.128.0.1 2606:4700::1";
        outer.split(' ').for_each(|address| assert!(is_public(address.parse().unwrap()), "{address}"));
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn wrapping_an_address_in_ipv6_changes_nothing(bits: u32) {
            let wrapped = [0xffff << 32 | u128::from(bits), 0x64_ff9b << 96 | u128::from(bits), 0x2002 << 112 | u128::from(bits) << 80];
            for address in wrapped {
                prop_assert_eq!(is_public(Ipv6Addr::from(address).into()), is_public(Ipv4Addr::from(bits).into()));
            }
        }

        #[test]
        fn an_origin_reads_back_and_covers_itself(text in r"https?://(\*\.)?[a-c]{1,3}\.test(:(80|443|8080))?") {
            let origin: Origin = text.parse().unwrap();
            prop_assert_eq!(&origin.to_string().parse::<Origin>().unwrap(), &origin);
            prop_assert!(origin.covers(&origin));
        }
    }
}
