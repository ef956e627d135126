"""Asks a charger for a sample, by the first message that it takes."""

from gateway.core.model.events import ChargerRequest
from gateway.ocpp.frames import CallError
from gateway.ocpp.link import Answer, Call, Link, NoAnswerError, NotSentError
from gateway.ocpp.setup import STEP_TIMEOUT_S


def poll(link: Link, asked: ChargerRequest, *, refused: bool = False) -> None:
    """In 2.x a triggered MeterValues has the aligned measurands, which may lack the power."""
    polls = link.dialect.polls
    if not polls or link.queue:
        return
    message = polls[0] if asked.ref and not refused else polls[-1]

    def done(answer: Answer) -> None:
        if isinstance(answer, NotSentError) or link.closed:
            return
        status = None if isinstance(answer, Exception) else answer.get("status")
        if isinstance(answer, NoAnswerError):
            polls.clear()  # a poll that goes unanswered holds up the profiles behind it
        elif message in polls and (isinstance(answer, CallError) or status == "NotImplemented"):
            polls.remove(message)
        if status != "Accepted" and polls and polls[-1] != message and not refused:
            poll(link, asked, refused=True)

    request = link.dialect.trigger(message, asked.connector)
    link.submit(Call(lambda: request, done, STEP_TIMEOUT_S))
