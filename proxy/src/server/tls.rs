//! The server's TLS certificate, and the CAs for client certificates.

use std::path::Path;
use std::sync::Arc;

use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use crate::config::ServerTls;
use crate::error::SetupCause;

/// Terminates TLS. It reloads the certificate from disk, so that a renewal needs no restart.
pub(super) struct Acceptor {
    files: ServerTls,
    loaded: Pem,
    current: TlsAcceptor,
}

#[derive(PartialEq)]
struct Pem {
    certificate: Vec<u8>,
    key: Vec<u8>,
    client_ca: Option<Vec<u8>>,
}

impl Acceptor {
    pub(super) fn new(files: &ServerTls) -> Result<Self, SetupCause> {
        let loaded = Pem::read(files)?;
        Ok(Self { files: files.clone(), current: loaded.acceptor()?, loaded })
    }

    pub(super) fn current(&self) -> TlsAcceptor {
        self.current.clone()
    }

    /// Keeps the current certificate if the files are unreadable or only partly replaced.
    pub(super) fn reload(&mut self) {
        let reloaded = Pem::read(&self.files).and_then(|pem| {
            if pem != self.loaded {
                self.current = pem.acceptor()?;
                self.loaded = pem;
                tracing::info!("loaded a new TLS certificate");
            }
            Ok(())
        });
        if let Err(error) = reloaded {
            tracing::warn!(%error, "keeping the TLS certificate in use");
        }
    }
}

impl Pem {
    fn read(files: &ServerTls) -> Result<Self, SetupCause> {
        let read = |path: &Path| std::fs::read(path).map_err(|error| SetupCause::TlsFile(path.to_owned(), error));
        let client_ca = files.client_ca.as_deref().map(read).transpose()?;
        Ok(Self { certificate: read(&files.certificate)?, key: read(&files.key)?, client_ca })
    }

    /// A client certificate is optional, since probes and callers with tokens have none.
    fn client_verifier(&self, provider: Arc<CryptoProvider>) -> Result<Arc<dyn ClientCertVerifier>, SetupCause> {
        let Some(pem) = &self.client_ca else { return Ok(WebPkiClientVerifier::no_client_auth()) };
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(CertificateDer::pem_slice_iter(pem).flatten());
        let verifier =
            WebPkiClientVerifier::builder_with_provider(Arc::new(roots), provider).allow_unauthenticated().build();
        verifier.map_err(|_| SetupCause::ClientCa)
    }

    fn acceptor(&self) -> Result<TlsAcceptor, SetupCause> {
        let chain = CertificateDer::pem_slice_iter(&self.certificate).collect::<Result<Vec<_>, _>>();
        let chain = chain.map_err(SetupCause::TlsCertificate)?;
        let key = PrivateKeyDer::from_pem_slice(&self.key).map_err(|_| SetupCause::TlsKey)?;
        let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
        let verifier = self.client_verifier(provider.clone())?;
        let mut config = ServerConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_client_cert_verifier(verifier).with_single_cert(chain, key))
            .map_err(SetupCause::TlsMismatch)?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(TlsAcceptor::from(Arc::new(config)))
    }
}
