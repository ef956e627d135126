"""The log: one line an event, as text or JSON. Text from outside stays on its line."""

import logging
import sys

import structlog


def configure_logs(level: str, log_format: str = "text") -> None:
    render: list[structlog.typing.Processor] = [structlog.processors.JSONRenderer()]
    if log_format == "json":
        render.insert(0, structlog.processors.format_exc_info)
    else:
        console = structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(),
            repr_native_str=True,
            # The richer one prints local variables, and so secrets.
            exception_formatter=structlog.dev.plain_traceback,
        )
        render = [console]
    stamp: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    structlog.configure(
        processors=[*stamp, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    libraries = logging.StreamHandler(sys.stderr)
    libraries.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *stamp, *render]
        )
    )
    logging.basicConfig(handlers=[libraries], level=logging.ERROR, force=True)
