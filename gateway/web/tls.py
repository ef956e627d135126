"""The web server's certificate."""

import ssl

from gateway.settings.model import WebSettings
from readers.errors import InputError


def tls_context(settings: WebSettings) -> ssl.SSLContext | None:
    if settings.certificate is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(settings.certificate, settings.key, password="")
    except OSError as error:
        raise InputError(
            f"web.certificate or key cannot be used ({error}); give PEM files, with a key that "
            "belongs to the certificate and has no passphrase"
        ) from None
    return context
