//! Settings: from flags, else the environment, else one TOML `file`. This file names them, in groups.

pub mod edit;
mod file;
mod rules;
pub mod values;

pub use super::watching::{Account, Accounts, Watching};
use crate::engine::stamp::Names;
use crate::mail::tag::SubjectTag;
use crate::serve::socket::Endpoint;
pub use file::{File, expand_home, user_folder};
use std::num::{NonZeroU32, NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
pub use values::*;

/// Defines a group of optional settings once, for clap and for merging.
macro_rules! settings {
    ($(#[$meta:meta])* struct $group:ident { $($(#[$field_meta:meta])* $field:ident: $kind:ty,)* }) => {
        #[derive(Clone, Default, clap::Args, serde::Deserialize)]
        #[serde(rename_all = "kebab-case")]
        $(#[$meta])*
        pub struct $group {
            $($(#[$field_meta])* #[serde(default, deserialize_with = "crate::cli::settings::however_quoted")] pub $field: Option<$kind>,)*
        }

        impl $group {
            pub const FIELDS: &[&str] = &[$(stringify!($field)),*];

            pub fn or(self, other: Self) -> Self {
                Self { $($field: self.$field.or(other.$field),)* }
            }
        }
    };
}

pub(super) use settings;

settings! {
    #[command(next_help_heading = "Settings")]
    struct General {
        /// The model's folder [default: $XDG_DATA_HOME/spamlsh]
        #[arg(long, global = true, env = "SPAMLSH_MODEL", value_name = "PATH")]
        model: PathBuf,
        /// A folder with a model for each user, named as the user
        #[arg(long, global = true, env = "SPAMLSH_USER_MODELS", value_name = "DIR")]
        user_models: PathBuf,
        /// Work on this user's own model, in the folder of --user-models
        #[arg(long, global = true, env = "SPAMLSH_USER", value_name = "NAME")]
        user: String,
        /// For scripts: the same as --user if there are --user-models, and else the site's model, where --user would fail
        #[arg(long, global = true, env = "SPAMLSH_FOR_USER", value_name = "NAME")]
        for_user: String,
        /// Threads for reading mail [default: all cores]
        #[arg(long, global = true, env = "SPAMLSH_THREADS", value_name = "N")]
        threads: NonZeroUsize,
        /// The largest message that is read, in bytes or with K, M or G [default: 160M]
        #[arg(long, global = true, env = "SPAMLSH_MAX_SIZE", value_name = "SIZE")]
        max_size: Size,
        /// Share the model with the hosts that use this Redis
        #[arg(long, global = true, env = "SPAMLSH_REDIS", value_name = "URL", hide_env_values = true)]
        redis: String,
        /// A PEM file of the authorities to trust for rediss:// [default: the system's]
        #[arg(long, global = true, env = "SPAMLSH_REDIS_CA", value_name = "FILE")]
        redis_ca: PathBuf,
        /// Make a snapshot and trim the Redis stream after so many entries [default: 2000]
        #[arg(long, global = true, env = "SPAMLSH_SNAPSHOT_EVERY", value_name = "N")]
        snapshot_every: NonZeroU64,
        /// Believe the Authentication-Results of this host or domain, which is your own mail server's
        #[arg(long, global = true, env = "SPAMLSH_AUTHSERV_ID", value_name = "HOST")]
        authserv_id: Domain,
        /// A relay or forwarder, as an address or a network; the client is the first host outside these
        #[arg(long, global = true, env = "SPAMLSH_TRUSTED_NETWORKS", value_name = "NETWORK", value_delimiter = ',')]
        trusted_networks: Vec<Network>,
        /// Spare mail that fails DMARC if this domain's ARC seal says that it passed; may be repeated
        #[arg(long, global = true, env = "SPAMLSH_TRUSTED_SEALERS", value_name = "DOMAIN", value_delimiter = ',')]
        trusted_sealers: Vec<Domain>,
        /// Believe --authserv-id for a client from outside, because an earlier filter replaces the client's own results
        #[arg(long, global = true, env = "SPAMLSH_TRUST_EARLIER_FILTERS", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        #[arg(value_name = "BOOL", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
        trust_earlier_filters: bool,
        /// Check SPF, DKIM and DMARC through the DNS server at this address
        #[arg(long, global = true, env = "SPAMLSH_RESOLVER", value_name = "HOST:PORT")]
        resolver: DnsServer,
        /// Add points for a client that this DNS list names; may be repeated
        #[arg(long, global = true, env = "SPAMLSH_DNSBL", value_name = "ZONE", value_delimiter = ',', hide_env_values = true)]
        dnsbl: Vec<String>,
        /// Add points for a link that this DNS list names; may be repeated
        #[arg(long, global = true, env = "SPAMLSH_URIBL", value_name = "ZONE", value_delimiter = ',', hide_env_values = true)]
        uribl: Vec<String>,
        /// Use the built-in knowledge of wanted mail and of scams [default: true]
        #[arg(long, global = true, env = "SPAMLSH_STARTER", value_name = "BOOL")]
        #[arg(value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
        starter: bool,
        /// Days for which verdicts are kept in the history; 0 wipes it [default: 30 for watch, else none are added]
        #[arg(long, global = true, env = "SPAMLSH_HISTORY_DAYS", value_name = "N")]
        history_days: u32,
        /// How much goes to stderr: error, warn, info or debug [default: info]
        #[arg(long, global = true, env = "SPAMLSH_LOG_LEVEL", value_name = "LEVEL")]
        log_level: LogLevel,
    }
}

settings! {
    struct Judging {
        /// The Jaccard similarity from which a message matches spam [default: the model's]
        #[arg(long, env = "SPAMLSH_THRESHOLD", value_name = "J")]
        threshold: Threshold,
        /// The points from which a message is spam; higher protects ham. Scores shift so that it reads 5 [default: 5]
        #[arg(long, env = "SPAMLSH_CUTOFF", value_name = "POINTS")]
        cutoff: Points,
        /// Days that a sender of learned spam stays on the blacklist; 0 is for ever. Your block list never expires [default: 180]
        #[arg(long, env = "SPAMLSH_BLACKLIST_DAYS", value_name = "DAYS")]
        blacklist_days: u32,
        /// Call mail spam that has a file with this ending, such as exe, also inside an archive; may be repeated
        #[arg(long, env = "SPAMLSH_BLOCK_ATTACHMENTS", value_name = "ENDING", value_delimiter = ',')]
        block_attachments: Vec<Extension>,
    }
}

settings! {
    struct Stamping {
        /// Put this before the Subject of spam, such as [SPAM]. It breaks the message's DKIM signature
        #[arg(long, env = "SPAMLSH_SUBJECT_TAG", value_name = "TEXT")]
        subject_tag: SubjectTag,
        /// Name the headers PREFIX-Flag, -Status and -Level, to run beside another filter [default: X-Spam]
        #[arg(long, env = "SPAMLSH_HEADER_PREFIX", value_name = "PREFIX")]
        header_prefix: Names,
    }
}

settings! {
    struct Serving {
        /// Speak spamd on host:port or a Unix socket [default: 127.0.0.1:783, unless --milter or --http is given]
        #[arg(long, env = "SPAMLSH_SPAMD", value_name = "ADDR")]
        spamd: Endpoint,
        /// Speak milter on host:port or a Unix socket
        #[arg(long, env = "SPAMLSH_MILTER", value_name = "ADDR")]
        milter: Endpoint,
        /// Speak rspamd's protocol on host:port or a Unix socket
        #[arg(long, env = "SPAMLSH_HTTP", value_name = "ADDR")]
        http: Endpoint,
        /// What a client of --http on another host must send to teach. Give it in the file, where `ps` cannot see it
        #[arg(long, env = "SPAMLSH_HTTP_PASSWORD", value_name = "TEXT", hide_env_values = true)]
        http_password: String,
        /// Serve Prometheus metrics at /metrics on this address
        #[arg(long, env = "SPAMLSH_METRICS", value_name = "ADDR")]
        metrics: Endpoint,
        /// Let clients of --spamd and --http teach the model
        #[arg(long, env = "SPAMLSH_ALLOW_TELL", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
        #[arg(value_name = "BOOL", value_parser = clap::builder::BoolishValueParser::new(), hide_possible_values = true)]
        allow_tell: bool,
        /// Have the mail server reject mail that scores above this, which is 5 or more [default: never]
        #[arg(long, env = "SPAMLSH_REJECT_ABOVE", value_name = "SCORE")]
        reject_above: Points,
        /// Make the milter put mail that scores above this, which is 5 or more, on hold [default: never]
        #[arg(long, env = "SPAMLSH_QUARANTINE_ABOVE", value_name = "SCORE")]
        quarantine_above: Points,
        /// Hold a login's mail once it has passed so many recipients in an hour [default: never]
        #[arg(long, env = "SPAMLSH_OUTBOUND_LIMIT", value_name = "N")]
        outbound_limit: NonZeroU32,
        /// The most connections at once [default: 500]
        #[arg(long, env = "SPAMLSH_MAX_CONNECTIONS", value_name = "N")]
        max_connections: NonZeroUsize,
        /// The most bytes of requests held at once [default: 512M]
        #[arg(long, env = "SPAMLSH_MAX_BUFFERED", value_name = "SIZE")]
        max_buffered: Size,
        /// Drop a client of --spamd or --http that is silent for so long [default: 30]
        #[arg(long, env = "SPAMLSH_IDLE_TIMEOUT", value_name = "SECONDS")]
        idle_timeout: NonZeroU32,
        /// The same for a mail server, which is silent while its own client uploads [default: 1800]
        #[arg(long, env = "SPAMLSH_MILTER_IDLE_TIMEOUT", value_name = "SECONDS")]
        milter_idle_timeout: NonZeroU32,
        /// The permissions of Unix sockets, in octal [default: 660]
        #[arg(long, env = "SPAMLSH_SOCKET_MODE", value_name = "MODE")]
        socket_mode: Mode,
    }
}
