"""A connection to the site's broker, with its password and TLS."""

import logging
import secrets
import socket
import ssl

import aiomqtt

from gateway.settings.fields import HostPort
from gateway.settings.model import MqttSettings
from readers.errors import InputError

quiet = logging.getLogger("islecharge.mqtt")
quiet.setLevel(logging.CRITICAL)


def tls_context(settings: MqttSettings) -> ssl.SSLContext | None:
    if not settings.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ca)
    except OSError as error:
        raise InputError(f"mqtt.ca cannot be used ({error}); give a PEM file") from None
    if settings.ca:
        # Python 3.13 demands extensions that a CA made by Mosquitto's manual lacks. The chain, the
        # dates and the name are still checked.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def new_client(
    settings: MqttSettings,
    broker: HostPort,
    tls: ssl.SSLContext | None,
    identifier: str | None = None,
    will: aiomqtt.Will | None = None,
) -> aiomqtt.Client:
    return aiomqtt.Client(
        broker.host,
        broker.port,
        identifier=identifier or f"islecharge-{secrets.token_hex(4)}",
        username=settings.username or ("islecharge" if settings.password else None),
        password=settings.password.get_secret_value() if settings.password else None,
        tls_context=tls,
        will=will,
        keepalive=15,
        timeout=10,
        max_queued_incoming_messages=50_000,
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        logger=quiet,
    )
