//! Where spans go and how: from `[telemetry]`, and where that is silent, from OpenTelemetry's own variables.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};

use crate::{Endpoint, TelemetrySettings};

/// Short, as a shutdown waits for the last request.
const USUAL_TIMEOUT: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(super) struct Collector {
    pub(super) url: String,
    pub(super) headers: HeaderMap,
    pub(super) timeout: Duration,
    pub(super) uses_gzip: bool,
    pub(super) ca_file: Option<PathBuf>,
    pub(super) resource: BTreeMap<String, String>,
    pub(super) sample_percent: u8,
}

impl TelemetrySettings {
    /// Reads the variables that it names, as a start would.
    pub fn probe(&self) -> Result<(), String> {
        self.collector().map(drop)
    }

    /// `None` if traces are off.
    pub(super) fn collector(&self) -> Result<Option<Collector>, String> {
        Collector::of(self, |name| std::env::var(name).ok().filter(|value| !value.trim().is_empty()))
    }
}

impl Collector {
    /// A bad `OTEL_*` value gets a warning and no more, as the specification asks: it may be meant for another program.
    fn of(settings: &TelemetrySettings, variable: impl Fn(&str) -> Option<String>) -> Result<Option<Self>, String> {
        let usual = TelemetrySettings::default();
        let says = |name, word: &str| variable(name).is_some_and(|value| value.trim().eq_ignore_ascii_case(word));
        let of_traces = |name: &str| variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"));
        let option = |name: &str| of_traces(name).or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")));

        let own_headers = Some(&settings.otlp_headers_env).filter(|name| !name.is_empty()).map(|name| {
            let refusal = "the variable of `telemetry.otlp_headers_env` must be set, as NAME=VALUE,NAME=VALUE";
            variable(name).and_then(|list| headers(&list)).ok_or(refusal)
        });
        let own_headers = own_headers.transpose()?;
        let under = |base: &str| format!("{}/v1/traces", base.trim_end_matches('/').trim_end_matches("/v1/traces"));
        let url = if !settings.otlp_url.is_empty() {
            under(&settings.otlp_url)
        } else {
            let url = of_traces("ENDPOINT").or_else(|| option("ENDPOINT").map(|base| under(base.trim())));
            let Some(url) = url.filter(|_| !says("OTEL_TRACES_EXPORTER", "none")) else { return Ok(None) };
            if option("PROTOCOL").is_some_and(|protocol| protocol.trim() == "grpc") || Endpoint::check(&url).is_err() {
                tracing::warn!(
                    "traces are off, as OTEL_EXPORTER_OTLP_* names no collector of OTLP over HTTP; set `telemetry.otlp_url`"
                );
                return Ok(None);
            }
            url
        };
        if says("OTEL_SDK_DISABLED", "true") && settings.otlp_url.is_empty() {
            return Ok(None);
        }

        let attributes = read("OTEL_RESOURCE_ATTRIBUTES", variable("OTEL_RESOURCE_ATTRIBUTES"), pairs);
        let mut resource = BTreeMap::from_iter(attributes.unwrap_or_default());
        let own_name = Some(settings.service_name.clone()).filter(|name| *name != usual.service_name);
        let name = own_name.or_else(|| variable("OTEL_SERVICE_NAME")).or_else(|| resource.remove("service.name"));
        resource.insert("service.name".into(), name.unwrap_or(usual.service_name));

        let sampled = |sampler: &str| match sampler.trim_start_matches("parentbased_") {
            "always_on" => Some(100),
            "always_off" => Some(0),
            "traceidratio" => {
                let ratio = variable("OTEL_TRACES_SAMPLER_ARG").map_or(Some(1.0), |ratio| ratio.trim().parse().ok());
                ratio
                    .filter(|ratio| (0.0..=1.0).contains(ratio))
                    .map(|ratio: f64| (ratio * 100.0).round().max(ratio.ceil()) as u8)
            }
            _ => None,
        };
        let own_percent = Some(settings.sample_percent).filter(|percent| *percent != usual.sample_percent);
        let percent = own_percent.or_else(|| read("OTEL_TRACES_SAMPLER", variable("OTEL_TRACES_SAMPLER"), sampled));

        let timeout =
            read("OTEL_EXPORTER_OTLP_TIMEOUT", option("TIMEOUT"), |text| text.parse().ok().filter(|ms| *ms > 0));
        let is_gzip = |text: &str| ["none", "gzip"].contains(&text).then(|| text == "gzip");
        Ok(Some(Self {
            url,
            headers: own_headers
                .or_else(|| read("OTEL_EXPORTER_OTLP_HEADERS", option("HEADERS"), headers))
                .unwrap_or_default(),
            timeout: timeout.map_or(USUAL_TIMEOUT, Duration::from_millis),
            uses_gzip: read("OTEL_EXPORTER_OTLP_COMPRESSION", option("COMPRESSION"), is_gzip).unwrap_or(false),
            ca_file: option("CERTIFICATE").map(Into::into),
            resource,
            sample_percent: percent.unwrap_or(usual.sample_percent),
        }))
    }
}

fn read<T>(name: &str, value: Option<String>, parse: impl FnOnce(&str) -> Option<T>) -> Option<T> {
    let parsed = parse(value?.trim());
    if parsed.is_none() {
        tracing::warn!("{name} is ignored, as its value is not one that Stepwell knows");
    }
    parsed
}

/// `NAME=VALUE,NAME=VALUE`, percent-encoded.
fn pairs(list: &str) -> Option<Vec<(String, String)>> {
    let decode = |text: &str| percent_decode_str(text.trim()).decode_utf8().ok().map(String::from);
    let pair = |pair: &str| pair.split_once('=').and_then(|(name, value)| decode(name).zip(decode(value)));
    list.split(',').filter(|pair| !pair.trim().is_empty()).map(pair).collect()
}

fn headers(list: &str) -> Option<HeaderMap> {
    let header =
        |(name, value): (String, String)| HeaderName::try_from(name).ok().zip(HeaderValue::try_from(value).ok());
    pairs(list)?.into_iter().map(header).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn collector(settings: &TelemetrySettings, variables: &[(&str, &str)]) -> Option<Collector> {
        let variable =
            |name: &str| variables.iter().find(|own| name.strip_prefix("OTEL_") == Some(own.0)).map(|own| own.1.into());
        Collector::of(settings, variable).unwrap()
    }

    #[test]
    fn a_setting_wins_over_a_variable_for_traces_and_that_over_one_for_all() {
        let usual = TelemetrySettings::default();
        let mut variables = vec![
            ("EXPORTER_OTLP_ENDPOINT", "http://a.test/otlp/"),
            ("RESOURCE_ATTRIBUTES", "service.name=listed,team=a%2Cb"),
            ("TRACES_SAMPLER", "parentbased_traceidratio"),
            ("TRACES_SAMPLER_ARG", "0.07"),
        ];
        let found = collector(&usual, &variables).unwrap();
        assert_eq!((&*found.url, found.sample_percent), ("http://a.test/otlp/v1/traces", 7));
        assert_eq!(Vec::from_iter(found.resource.values()), ["listed", "a,b"]);

        variables.extend([("EXPORTER_OTLP_TRACES_ENDPOINT", "http://b.test/x"), ("SERVICE_NAME", "named")]);
        let found = collector(&usual, &variables).unwrap();
        assert_eq!((&*found.url, &*found.resource["service.name"]), ("http://b.test/x", "named"));

        let own = TelemetrySettings { otlp_url: "http://c.test".into(), service_name: "own".into(), ..usual };
        let found = collector(&own, &variables).unwrap();
        assert_eq!((&*found.url, &*found.resource["service.name"]), ("http://c.test/v1/traces", "own"));
    }

    #[test]
    fn variables_that_ask_for_nothing_or_for_grpc_leave_traces_off() {
        for off in [("SDK_DISABLED", "TRUE"), ("TRACES_EXPORTER", "none"), ("EXPORTER_OTLP_PROTOCOL", "grpc")] {
            let variables = [("EXPORTER_OTLP_ENDPOINT", "http://a.test"), off];
            assert!(collector(&TelemetrySettings::default(), &variables).is_none(), "{off:?}");
        }
    }
}
