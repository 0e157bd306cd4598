//! Certificates that this run trusts although the system does not.
//!
//! The engine cannot be given another authority. It can only be told to accept one certificate for one host. So a
//! server's own certificate is allowed at the start. A certificate that a trusted authority has signed is allowed when
//! the engine first refuses it.

use std::cell::RefCell;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use base64::Engine as _;
use gio::prelude::*;
use gio::{NetworkAddress, TlsCertificate, TlsCertificateFlags as Tls};
use url::Url;
use webkit2gtk::{WebContext, WebContextExt};

use crate::{Error, Result};

/// Why a request fails although [`Certificates::reconsider`] has accepted its certificate.
pub const ACCEPTED_TOO_LATE: &str = "its certificate was accepted only after this first request. Name the server's own with --trust-certificate too";

/// The largest certificate file that is read. A system's whole bundle of authorities is a quarter of this size.
const FILE_LIMIT: u64 = 1 << 20;

pub struct Certificates {
    context: WebContext,
    /// The certificates from `--trust-certificate`.
    named: Vec<TlsCertificate>,
    allowed: RefCell<Vec<(String, TlsCertificate)>>,
    /// The hosts for which the user has gone past the warning.
    exceptions: RefCell<Vec<String>>,
}

impl Certificates {
    pub fn new(context: &WebContext, files: &[PathBuf]) -> Result<Self> {
        let read =
            |path: &PathBuf| read(path).map_err(|cause| Error::Certificate { path: path.clone(), cause });
        let named = files.iter().map(read).collect::<Result<Vec<_>>>()?.concat();
        let (allowed, exceptions) = Default::default();
        let certificates = Self { context: context.clone(), named, allowed, exceptions };
        for certificate in &certificates.named {
            certificates.allow_where_trusted(certificate, None);
        }
        Ok(certificates)
    }

    /// Called when the engine has refused `certificate` for `url`. Returns whether the engine will accept it from now
    /// on.
    pub fn reconsider(&self, url: &str, certificate: &TlsCertificate) -> bool {
        host_of(url).is_some_and(|host| self.allow_where_trusted(certificate, Some(host)))
    }

    /// Repeats what the engine has been told, for a new network process.
    pub fn allow_again(&self) {
        for (host, certificate) in self.allowed.borrow().iter() {
            self.context.allow_tls_certificate_for_host(certificate, host);
        }
    }

    /// Accepts this one certificate for the host of `url`, whatever is wrong with it.
    pub fn make_exception(&self, url: &str, certificate: &TlsCertificate) {
        if let Some(host) = host_of(url) {
            self.allow(&host, certificate);
            self.exceptions.borrow_mut().push(host);
        }
    }

    pub fn has_exception(&self, url: &str) -> bool {
        let exceptions = self.exceptions.borrow();
        !exceptions.is_empty() && host_of(url).is_some_and(|host| exceptions.contains(&host))
    }

    /// Allows the certificate for `host` and for each host that it names, where it is valid for that host and chains to
    /// a certificate in `named`. Returns whether it is newly allowed for `host`.
    fn allow_where_trusted(&self, certificate: &TlsCertificate, host: Option<String>) -> bool {
        let allow = |host: &str| self.is_trusted(certificate, host) && self.allow(host, certificate);
        let is_new = host.is_some_and(|host| allow(&host));
        let names =
            certificate.dns_names().into_iter().map(|name| String::from_utf8_lossy(&name).into_owned());
        let addresses = certificate.ip_addresses().into_iter().map(|address| address.to_str().into());
        names.chain(addresses).for_each(|host| _ = allow(&host));
        is_new
    }

    /// A certificate that is itself in `named` needs no authority, but must still be for this host and in date.
    fn is_trusted(&self, certificate: &TlsCertificate, host: &str) -> bool {
        let identity = NetworkAddress::new(host, 443);
        self.named.iter().any(|named| {
            let authority = Some(named).filter(|named| !named.is_same(certificate));
            // OpenSSL marks a server's self-signed certificate as an authority, and its key is often shared.
            let is_of_server = !named.dns_names().is_empty() || !named.ip_addresses().is_empty();
            let is_for_others = is_of_server
                && named.verify(Some(&identity), TlsCertificate::NONE).contains(Tls::BAD_IDENTITY);
            !is_for_others && certificate.verify(Some(&identity), authority).is_empty()
        })
    }

    /// Returns false if the certificate was already allowed for the host.
    fn allow(&self, host: &str, certificate: &TlsCertificate) -> bool {
        let mut allowed = self.allowed.borrow_mut();
        let is_new = !allowed.iter().any(|(other, its)| other == host && its.is_same(certificate));
        if is_new {
            allowed.push((host.into(), certificate.clone()));
            self.context.allow_tls_certificate_for_host(certificate, host);
        }
        is_new
    }
}

/// What is wrong with a certificate, in a sentence for each problem.
pub fn describe(errors: Tls) -> Vec<&'static str> {
    let problems = [
        (Tls::UNKNOWN_CA, "It is not signed by an authority that this computer trusts."),
        (Tls::BAD_IDENTITY, "It was issued for another site."),
        (Tls::NOT_ACTIVATED, "It is not valid yet. Check this computer's clock."),
        (Tls::EXPIRED, "It has expired."),
        (Tls::REVOKED, "It has been revoked."),
        (Tls::INSECURE, "It uses an algorithm that is no longer safe."),
        (Tls::GENERIC_ERROR, "It could not be checked."),
    ];
    problems.into_iter().filter(|(flag, _)| errors.contains(*flag)).map(|(_, problem)| problem).collect()
}

/// The URL's host as the engine compares it: an IPv6 address has no brackets.
fn host_of(url: &str) -> Option<String> {
    let url = Url::parse(url).ok().filter(|url| url.scheme() == "https")?;
    Some(url.host_str()?.trim_matches(['[', ']']).into())
}

/// Reads every certificate of a PEM file, or the single one of a DER file. A private key in the file is ignored.
fn read(path: &Path) -> Result<Vec<TlsCertificate>, String> {
    const BEGIN: &str = "-----BEGIN CERTIFICATE-----";
    const END: &str = "-----END CERTIFICATE-----";

    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(FILE_LIMIT).read_to_end(&mut bytes))
        .map_err(|it| it.to_string())?;
    // Without its NULs, a file that Windows saved as UTF-16 reads as ASCII.
    let text = String::from_utf8_lossy(&bytes).replace('\0', "");
    let mut blocks: Vec<String> = text
        .split(BEGIN)
        .skip(1)
        .map(|rest| rest.split(END).next().unwrap_or(rest).split_whitespace().collect())
        .collect();
    if blocks.is_empty() {
        blocks.push(base64::engine::general_purpose::STANDARD.encode(&bytes));
    }
    let certificates =
        blocks.iter().map(|block| TlsCertificate::from_pem(&format!("{BEGIN}\n{block}\n{END}\n")));
    certificates.collect::<Result<_, _>>().map_err(|_| {
        match text.contains("PRIVATE KEY-----") && !text.contains(BEGIN) {
            true => "it is a private key. Name the certificate that goes with it".into(),
            false => "it is not a certificate in PEM or DER form".into(),
        }
    })
}
