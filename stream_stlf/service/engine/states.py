"""A series' states, and the rule for what happens to it next. No I/O, no clock and no thread is in here.

A series is in one `State`, which only an `Event` changes. Whenever anything about it may have changed, `fleet` gathers
its `Facts`, asks `decide`, does what the `Plan` says, and asks again until that is to wait or to rest.

The promise: a live series gets a forecast every hour. So each state leads to a forecaster without a worker's help, and
every wait of a live series has a limit. docs/engine.md draws the states.
"""

import math
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from stream_stlf.service.recording.sweep import QUIET_SECONDS

CATCH_UP_PATIENCE = 300.0  # seconds for which a live series that is behind the clock waits for one job
INTERIM_PATIENCE = 30.0  # seconds for which one with no model waits for its rebuild, before an interim forecast
BACKFILL_QUIET_SECONDS = 1.0  # backfill comes in bursts, and one has ended after this long without any
FAULT_PAUSE = 60.0
MEMBERS_POLL_SECONDS = 0.1


class State(Enum):
    STORED = "stored"  # its checkpoint has not been read yet
    READY = "ready"  # its model has learned from the readings and settings as they are
    OUTDATED = "outdated"  # its model still forecasts, until a rebuild replaces it
    NO_MODEL = "no_model"  # it has nothing to forecast with, for a moment
    INTERIM = "interim"  # it carries on from its last real forecast, until a rebuild
    FAILING = "failing"  # even that raised an error


class Event(Enum):
    MODEL_ADOPTED = auto()  # from a checkpoint or a rebuild
    MODEL_OUTDATED = auto()  # by much backfill, other settings, or `rebuild NAME`
    MODEL_LOST = auto()  # it is another release's, or damaged, or the journal cannot bring it up to date
    INTERIM_STARTED = auto()
    FAULT = auto()  # anything in the series' turn raised an error


# An event that is not listed for a state leaves it as it is.
TRANSITIONS = {
    State.STORED: {
        Event.MODEL_ADOPTED: State.READY,
        Event.MODEL_LOST: State.NO_MODEL,
        Event.FAULT: State.NO_MODEL,
    },
    State.READY: {
        Event.MODEL_OUTDATED: State.OUTDATED,
        Event.MODEL_LOST: State.NO_MODEL,
        Event.FAULT: State.NO_MODEL,
    },
    State.OUTDATED: {
        Event.MODEL_ADOPTED: State.READY,
        Event.MODEL_LOST: State.NO_MODEL,
        Event.FAULT: State.NO_MODEL,
    },
    State.NO_MODEL: {
        Event.MODEL_ADOPTED: State.READY,
        Event.INTERIM_STARTED: State.INTERIM,
        Event.FAULT: State.FAILING,
    },
    State.INTERIM: {
        Event.MODEL_ADOPTED: State.READY,
        Event.MODEL_LOST: State.NO_MODEL,
        Event.FAULT: State.FAILING,
    },
    State.FAILING: {
        Event.MODEL_ADOPTED: State.READY,
        Event.INTERIM_STARTED: State.INTERIM,
    },
}
WITH_MODEL = (State.READY, State.OUTDATED)
NEEDING_REBUILD = (State.OUTDATED, State.NO_MODEL, State.INTERIM, State.FAILING)


class Backlog(Enum):
    """The next entry of the series' journal."""

    NONE = auto()
    REPLAY = auto()  # its forecast has been published before: the model is being restored, or was just rebuilt
    NEW = auto()


class Owed(IntEnum):
    """What is to be published besides the forecasts of new hours. Each covers those before it."""

    NOTHING = auto()
    REPEAT = auto()  # the latest forecast as it was, since the broker may have forgotten it
    REVISION = auto()  # after a correction of the latest hour, or an operator's event
    FORECAST = auto()  # from a new forecaster, or under new settings


class StepsDue(Enum):
    """Why to look at the steps of a series with a `step`. They come after all that its hours have to publish."""

    NOTHING = auto()
    BY_READINGS = auto()  # some may have closed or changed one, or the latest is owed again
    BY_THE_CLOCK = auto()  # the step after the latest origin is over, and the grace period too


class Job(Enum):
    REFIT = auto()
    REBUILD = auto()


class Priority(IntEnum):
    """The workers' order: what holds a series up, then the cheap refits, then rebuilds by the need for them."""

    AWAITED = auto()
    REFIT = auto()
    AT_RISK = auto()
    INTERIM = auto()
    OTHER = auto()


class Facts(NamedTuple):
    """Durations are in seconds of real time."""

    live: bool  # its newest reading is under a week old
    backlog: Backlog
    owed: Owed
    steps: StepsDue
    on_the_hour: bool  # the next forecast that it has to publish is from the hour that has just ended
    ran_out: bool  # the hour after its latest forecast's origin is over, and the grace period too
    expired: bool  # it has been silent for a week, and still has a forecast
    at_risk: bool  # its interim forecast is near a limit, or far from the readings
    refit_pending: bool
    running: Job | None
    rebuild_in: float  # until one may start: backfill is left to end, and a failure is followed by a pause
    rebuild_failed: bool
    queue_is_long: bool  # of rebuilds, as after an upgrade
    waited: float  # since it was first told to wait; 0 again once it rests, or a job has left it ready
    quiet_for: float  # since anything came that may bring it a reading
    since_backfill: float
    since_fault: float
    awaits_members: bool = False  # it is a sum, and some have still to forecast from the hour that it closes next


class Action(Enum):
    LOAD = auto()
    START_INTERIM = auto()
    TAKE_ENTRY = auto()  # and publish its forecast, if the entry closes a new hour
    PUBLISH = auto()
    REPEAT = auto()
    PUBLISH_STALE = auto()
    PUBLISH_STEPS = auto()
    PUBLISH_OVERDUE_STEPS = auto()  # those that the clock closes, or else a stale forecast
    WITHDRAW = auto()
    WAIT = auto()  # with something to publish
    REST = auto()  # with nothing


class Plan(NamedTuple):
    action: Action
    ask_again_in: float  # seconds, unless a fact changes sooner
    job: Job | None  # the one to have in the workers' queue
    priority: Priority


def after(state: State, event: Event) -> State:
    return TRANSITIONS[state].get(event, state)


def decide(state: State, facts: Facts) -> Plan:
    action, ask_again_in = _action(state, facts)
    if state in NEEDING_REBUILD and facts.rebuild_in > 0:
        ask_again_in = min(ask_again_in, facts.rebuild_in)
    job = _job(state, facts)
    return Plan(action, ask_again_in, job, _priority(state, facts, action, job))


def may_checkpoint(state: State, running: Job | None) -> bool:
    """A checkpoint drops the entries that it covers, and a model that is being rebuilt will need them."""
    return state in WITH_MODEL and running is not Job.REBUILD


def _action(state: State, facts: Facts) -> tuple[Action, float]:
    if state is State.STORED:
        return Action.LOAD, 0
    if state is State.FAILING and facts.since_fault < FAULT_PAUSE:
        return Action.WAIT, FAULT_PAUSE - facts.since_fault
    backfill_goes_on = facts.since_backfill < BACKFILL_QUIET_SECONDS  # each part would outdate an interim forecaster
    if state is State.NO_MODEL and backfill_goes_on and (not facts.live or facts.waited < INTERIM_PATIENCE):
        return Action.WAIT, BACKFILL_QUIET_SECONDS - facts.since_backfill
    if state in (State.NO_MODEL, State.FAILING):
        return Action.START_INTERIM, 0

    patience_left = _patience(state, facts) - facts.waited
    may_publish = facts.backlog is not Backlog.REPLAY and (state in WITH_MODEL or patience_left <= 0)
    if facts.owed is Owed.FORECAST and may_publish:
        return Action.PUBLISH, 0
    if facts.backlog is not Backlog.NONE and patience_left <= 0:
        if facts.awaits_members and facts.waited < _patience_with_members(facts):
            return Action.WAIT, MEMBERS_POLL_SECONDS
        return Action.TAKE_ENTRY, 0
    if facts.owed is Owed.REVISION and may_publish:
        return Action.PUBLISH, 0
    if facts.owed is Owed.REPEAT and facts.backlog is not Backlog.REPLAY:
        return Action.REPEAT, 0
    if facts.backlog is not Backlog.NONE or facts.owed is not Owed.NOTHING:
        return Action.WAIT, patience_left
    if facts.steps is StepsDue.BY_READINGS:
        return (Action.PUBLISH_STEPS, 0) if may_publish else (Action.WAIT, patience_left)

    if facts.ran_out or facts.expired or facts.steps is StepsDue.BY_THE_CLOCK:
        silent_in = min(QUIET_SECONDS - facts.quiet_for, CATCH_UP_PATIENCE - facts.waited)
        if silent_in > 0:
            return Action.WAIT, silent_in
        if facts.expired:
            return Action.WITHDRAW, 0
        return Action.PUBLISH_STALE if facts.ran_out else Action.PUBLISH_OVERDUE_STEPS, 0
    return Action.REST, math.inf


def _patience(state: State, facts: Facts) -> float:
    """How long the series waits for a better model. Waiting is what gives a replay the backtest's numbers."""
    rebuild_is_coming = state in NEEDING_REBUILD and not facts.rebuild_failed
    if not (rebuild_is_coming or facts.refit_pending):
        return 0
    if facts.live and rebuild_is_coming and facts.queue_is_long:
        return 0
    if facts.on_the_hour:
        return INTERIM_PATIENCE if state is State.INTERIM else 0
    return CATCH_UP_PATIENCE if facts.live else math.inf


def _patience_with_members(facts: Facts) -> float:
    """As long as a member may wait for its own models."""
    if facts.on_the_hour:
        return INTERIM_PATIENCE
    return CATCH_UP_PATIENCE if facts.live else math.inf


def _job(state: State, facts: Facts) -> Job | None:
    if facts.running is not None:
        return None
    if state in NEEDING_REBUILD and facts.rebuild_in <= 0:
        return Job.REBUILD
    if facts.refit_pending and (state is State.READY or facts.rebuild_failed):
        return Job.REFIT
    return None


def _priority(state: State, facts: Facts, action: Action, job: Job | None) -> Priority:
    held_up = action is Action.WAIT and (facts.backlog is not Backlog.NONE or facts.owed is not Owed.NOTHING)
    if job is Job.REFIT:
        return Priority.AWAITED if held_up else Priority.REFIT
    if not facts.live:
        return Priority.OTHER
    if held_up:
        return Priority.AWAITED
    if state is State.FAILING or facts.at_risk:
        return Priority.AT_RISK
    return Priority.OTHER if state is State.OUTDATED else Priority.INTERIM
