import socket
import subprocess
import sys

import psutil
import pytest

from stream_stlf.config import MqttSettings
from stream_stlf.errors import InputError
from stream_stlf.service.mqtt import EmbeddedBroker, MqttLink, embedded
from tests.support.brokers import Probe, free_port, is_listening, wait_until
from tests.support.daemons import has_ended

OWNER = """
import sys
from stream_stlf.service.mqtt import EmbeddedBroker
EmbeddedBroker(sys.argv[1], sys.argv[2]).start()
print("up", flush=True)
sys.stdin.read()
"""


def server_in(folder):
    children = [child for child in psutil.Process().children(recursive=True) if not has_ended(child)]
    (server,) = [child for child in children if child.name() == "nats-server" and child.cwd() == str(folder)]
    return server


def link_to(broker):
    return MqttLink(MqttSettings(broker=broker.url), "tested", ["in"])


def receive_until(link, last):
    payloads = []
    while last not in payloads:
        batch = wait_until(lambda: link.receive(0.1), what=last)
        link.acknowledge(batch)
        payloads += [message.payload for message in batch]
    return payloads


@pytest.mark.parametrize("guardian_too", [False, True])
def test_no_orphan_after_kill_9_and_a_successor_starts_at_once(tmp_path, guardian_too):
    address = f"127.0.0.1:{free_port()}"
    command = [sys.executable, "-c", OWNER, tmp_path, address]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as owner:
        assert owner.stdout.readline() == b"up\n"
        with Probe(f"mqtt://{address}") as probe:
            probe.publish("kept", 1, retain=True)
        guardian, server = psutil.Process(owner.pid).children(recursive=True)
        if guardian_too:
            guardian.suspend()
        owner.kill()
        if guardian_too:
            guardian.kill()
    with EmbeddedBroker(tmp_path, address) as successor, Probe(successor.url, "kept") as probe:

        def retained():  # it loads them in the background, after it has begun to take subscriptions
            probe.client.subscribe("kept")
            return probe.payloads("kept")

        assert wait_until(retained)[0] == 1
        wait_until(lambda: has_ended(guardian) and has_ended(server))
    assert not is_listening(successor.port)


def test_it_starts_again_when_it_dies(tmp_path):
    folder = tmp_path / 'a "folder" with $signs'
    with EmbeddedBroker(folder, "127.0.0.1:0") as broker:
        server = server_in(folder)
        server.kill()
        wait_until(lambda: has_ended(server))
        wait_until(lambda: is_listening(broker.port))


def test_after_a_write_error_it_waits_for_room_and_then_works_with_nothing_lost(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(embedded, "_RESTART_SECONDS", 0.05)
    with EmbeddedBroker(tmp_path, "127.0.0.1:0") as broker:
        with link_to(broker) as link:
            assert link.wait_ready(60)
        with Probe(broker.url) as probe:
            probe.publish("in", b"before")
            server, trials, has_room = server_in(tmp_path), [], embedded._has_room
            monkeypatch.setattr(embedded, "_has_room", lambda folder: trials.append(folder))
            server.rlimit(psutil.RLIMIT_FSIZE, (10_000, 10_000))
            large = b"x" * 20_000
            sent = probe.publish("in", large, wait=False)
            wait_until(lambda: len(trials) > 2, what="it to stop, and look for room")
            assert not sent.is_published() and not is_listening(broker.port)
            assert f"cannot write to {tmp_path}" in caplog.text

            monkeypatch.setattr(embedded, "_has_room", has_room)
            with link_to(broker) as link:
                assert receive_until(link, large) == [b"before", large]


def test_copies_sent_while_we_hold_an_acknowledgement_are_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "_CONFIG", embedded._CONFIG.replace('ack_wait: "10s"', 'ack_wait: "100ms"'))
    with EmbeddedBroker(tmp_path, "127.0.0.1:0") as broker, link_to(broker) as link, Probe(broker.url, "in") as witness:
        assert link.wait_ready(60)
        witness.client.manual_ack_set(True)
        witness.publish("in", b"held")
        wait_until(lambda: len(witness.messages) > 3, what="the broker to send it again")
        witness.publish("in", b"held")  # not a copy: its sender sent it twice
        wait_until(lambda: link.queue_depth >= 2)
        assert [message.payload for message in link.receive(0)] == [b"held", b"held"]


def test_its_queue_is_bounded_and_the_log_says_when_that_bites(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(embedded, "QUEUE_BYTES", 200_000)
    monkeypatch.setattr(embedded, "_QUEUE_CHECK_SECONDS", 0.05)
    sent = [b"%02d" % number + b" " * 10_000 for number in range(50)]
    with EmbeddedBroker(tmp_path, "127.0.0.1:0") as broker:
        with link_to(broker) as link:
            assert link.wait_ready(60)
        with Probe(broker.url) as probe:
            for payload in sent:
                probe.publish("in", payload)
        wait_until(lambda: "drops its oldest messages" in caplog.text)
        with link_to(broker) as link:
            assert receive_until(link, sent[-1]) == sent[-19:]


def test_a_busy_port_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as other:
        address = f"127.0.0.1:{other.getsockname()[1]}"
        with pytest.raises(InputError, match=f"{address}, which is in use.*--broker"):
            EmbeddedBroker(tmp_path, address).start()
