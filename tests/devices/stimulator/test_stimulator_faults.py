"""The branches of the fault tree in docs/stimulator.md, judged by the emulator's record.

tests/slow/campaign.py combines them at random.
"""

import contextlib
import math
import os
import pty
import signal
import subprocess
import sys
import time

import pytest
from bridge import bridged
from faults import LIMIT_S, Trial, careless, guards_of
from places import SUPPORT
from stimulating import ended_at, is_flowing, last_run, prepared, wait_for

import bioafe
from bioafe import DeviceError, Stimulator, emulate

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and pidfd")

CONTAINER = ["unshare", "--map-root-user", "--pid", "--fork", "--kill-child", "--mount-proc"]


@pytest.mark.thorough
@pytest.mark.parametrize(
    "trial",
    [
        Trial("pty", ("host TTOU",)),
        Trial("pty", ("host exec",)),
        Trial("pty", ("device ignores", "host KILL")),
        Trial("pty", ("device ignores", "host STOP")),
        Trial("pty", ("host GIL", "device ignores", "device duration")),
        Trial("pty", ("host GIL", "device ignores", "device over-current")),
        Trial("pty", ("device ignores", "guard KILL", "host SEGV")),
        Trial("pty", ("device ignores", "host KILL", "guard signals")),
        Trial("pty", ("port blocked", "host KILL")),
        Trial("pty", ("port blocked", "host stop"), outage_s=1.2),
        Trial("socket", ("network cut", "host KILL")),
        Trial("socket", ("network drop", "host KILL")),
        Trial("socket", ("network pause", "host STOP")),
        Trial("socket", ("network deaf", "host KILL")),
        Trial("socket", ("network deaf", "host stop"), apart_s=0.08),
        Trial("socket", ("network deaf", "host TSTP"), apart_s=0.05),
        Trial("socket", ("network drop", "host stop"), outage_s=1),
        Trial("socket", ("network cut", "guard KILL")),
        Trial("socket", ("host GIL", "network cut", "device duration")),
        Trial("rfc2217", ("network cut", "host KILL")),
        Trial("rfc2217", ("host STOP",)),
    ],
    ids=lambda trial: f"{trial.link}: {', '.join(trial.faults)}",
)
def test_current_ends(trial):
    assert trial.run() < trial.limit_s


# ---- A frozen host ----


@pytest.mark.parametrize("link", ["pty", "socket"])
def test_a_host_that_resumes_learns_why_and_what_it_missed(link):
    with emulate("stimulator", link=link) as emulator, careless(emulator.port, "report") as started:
        host = started[0]
        time.sleep(0.5)
        host.send_signal(signal.SIGSTOP)
        frozen = time.monotonic()
        assert ended_at(emulator) - frozen < LIMIT_S
        time.sleep(0.5)
        host.send_signal(signal.SIGCONT)
        samples, lost, reason, error = host.stdout.readline().split(maxsplit=3)
        assert (reason, "this process was frozen" in error) == ("fault", True)
        assert "connection" not in error
        made = 200 * emulator.record()["frames"]
        assert int(samples) + int(lost) == pytest.approx(made, abs=3000)


def test_a_background_job_that_reads_its_terminal(emulator):
    primary, secondary = pty.openpty()
    shell = f"""if True:
        import fcntl, subprocess, sys, termios
        fcntl.ioctl(0, termios.TIOCSCTTY)
        command = [sys.executable, "careless_host.py", {emulator.port!r}, "ask_the_terminal"]
        with subprocess.Popen(command, process_group=0) as job:
            input()
            job.kill()"""
    options = {"stdin": secondary, "stdout": subprocess.PIPE, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", shell], cwd=SUPPORT, **options) as process:
        try:
            began = float(process.stdout.readline())
            assert ended_at(emulator) - began < LIMIT_S
        finally:
            os.write(primary, b"\n")
    os.close(primary)
    os.close(secondary)


def test_a_busy_machine_does_not_stop_it(device):
    with contextlib.ExitStack() as stack:
        for _ in range(2 * os.cpu_count()):
            burner = stack.enter_context(subprocess.Popen(["sh", "-c", "while :; do :; done"]))
            stack.callback(burner.kill)
        for _ in device.stream(1.5):
            pass
    assert device.stop_reason == "duration"


# ---- A crash ----


@pytest.mark.parametrize(
    ("scenario", "number"),
    [
        ("abort", signal.SIGABRT),
        ("overflow_the_stack", signal.SIGSEGV),
        ("crash_in_a_thread", signal.SIGSEGV),
        ("crash_with_faulthandler", signal.SIGSEGV),
        ("crash_with_faulthandler_from_an_earlier_run", signal.SIGSEGV),
    ],
)
def test_a_crash_takes_its_course(emulator, scenario, number):
    with careless(emulator.port, scenario, stderr=subprocess.PIPE) as (host, began):
        assert ended_at(emulator) - began < LIMIT_S
        assert host.wait(timeout=10) == -number
        dumps = host.stderr.read().count("Fatal Python error: Segmentation fault")
        assert dumps == ("faulthandler" in scenario)


def or_skip(unshare, needs):
    with contextlib.suppress(OSError):
        if not subprocess.run([*unshare, "true"], capture_output=True).returncode:
            return unshare
    pytest.skip(f"needs unshare and {needs}")


@pytest.fixture(scope="module")
def container():
    return or_skip(CONTAINER, "process namespaces")


@pytest.mark.parametrize("scenario", ["crash", "abort", "overflow_the_stack"])
def test_a_crash_as_the_first_process_of_a_container(emulator, container, scenario):
    emulator.configure(ignored_stops=2)
    with careless(emulator.port, scenario, prefix=container, stderr=subprocess.PIPE) as started:
        host, began = started
        assert ended_at(emulator) - began < LIMIT_S
        assert "cannot outlive this program" in (warning := host.stderr.read())
        assert "sleep 5" in warning


def test_the_remedy_for_a_container(emulator, container):
    prefix = [*container, "sh", "-c", '"$0" "$@"; sleep 1']
    emulator.configure(ignored_stops=2)
    with careless(emulator.port, "exit_abruptly", prefix=prefix, stderr=subprocess.PIPE) as started:
        assert ended_at(emulator) - started[1] < LIMIT_S
        assert started[0].stderr.read() == ""


# ---- A prompt ----


@pytest.mark.thorough
@pytest.mark.parametrize("prompt", ["-i", "-m code", "-m IPython --simple-prompt --quick"])
def test_an_exception_at_a_prompt(emulator, prompt, tmp_path):
    if "IPython" in prompt:
        pytest.importorskip("IPython")
    lines = f"""1 / 0
import bioafe, time, stimulating, sys
device = stimulating.prepared(bioafe.Stimulator.open({emulator.port!r}))
print(len(list(device.stream(0.1))) and device.stop_reason, flush=True)
[print("at", time.monotonic(), flush=True) or b["typo"] for b in device.stream(60)]
"""
    environment = os.environ | {"IPYTHONDIR": str(tmp_path), "PYTHONPATH": str(SUPPORT)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    command = [sys.executable, *prompt.split()]
    with subprocess.Popen(command, **pipes, text=True, env=environment) as host:
        print(lines, file=host.stdin, flush=True)
        next(line for line in host.stdout if line.endswith("duration\n"))
        raised = float(next(line for line in host.stdout if "at " in line).split()[-1])
        assert 0 < ended_at(emulator) - raised < LIMIT_S
        assert host.poll() is None
        again = "print(device.stop() or device.stop_reason, len(list(device.stream(0.1))) > 0)\n"
        assert "exception True" in host.communicate(again)[0]


# ---- Stops that fail ----


@contextlib.contextmanager
def ending_guards(pid, port):
    """A guard that cannot stop the device would go on trying for longer than a test lasts."""
    handles = [os.pidfd_open(guard) for guard in guards_of(pid, port)]
    try:
        yield
    finally:
        for handle in handles:
            with contextlib.suppress(ProcessLookupError):
                signal.pidfd_send_signal(handle, signal.SIGKILL)
            os.close(handle)


def test_a_guard_that_fails_says_so_and_goes_on_trying(emulator):
    emulator.configure(ignored_stops=10**6)
    with (
        careless(emulator.port, "sleep", stderr=subprocess.PIPE) as (host, _),
        ending_guards(host.pid, emulator.port),
    ):
        host.kill()
        said = host.stderr.read()
        assert f"{emulator.port}: data keeps arriving" in said
        assert "switch the stimulator off" in said
        assert is_flowing(emulator)
        emulator.configure(ignored_stops=0)
        ended_at(emulator)


def test_a_stop_that_failed_is_repeated_before_and_after_closing(device, emulator, capfd):
    blocks = device.stream(math.inf)
    next(blocks)
    emulator.configure(ignored_stops=10**6)
    with ending_guards(os.getpid(), emulator.port):
        blocks.close()
        assert "switch the stimulator off" in capfd.readouterr().err
        before = len(emulator.record()["received"])
        wait_for(lambda: len(emulator.record()["received"]) > before + 6)
        with pytest.raises(bioafe.SafetyError, match="switch the stimulator off"):
            device.close()
        emulator.configure(ignored_stops=0)
        ended_at(emulator)
        with Stimulator.open(emulator.port) as again:  # the guard is not in its way
            assert again.measure_impedance() == 2368


@contextlib.contextmanager
def streaming_through_a_bridge():
    with (
        emulate("stimulator", link="socket") as emulator,
        bridged(emulator) as bridge,
        Stimulator.open(bridge.port) as device,
    ):
        blocks = prepared(device).stream(60)
        next(blocks)
        yield emulator, bridge, device, blocks


def test_a_lost_connection_is_opened_again_for_the_stop():
    with streaming_through_a_bridge() as (emulator, bridge, _, blocks):
        bridge.fail("cut", 0.3)
        with pytest.raises(DeviceError, match=r"lost the conn.*stopped over a new connection$"):
            list(blocks)
        assert last_run(emulator)[1] is not None


@pytest.mark.parametrize("stall_s", [0.5, 0.9])
def test_a_stop_that_a_stalled_network_delayed_is_raised(stall_s):
    with streaming_through_a_bridge() as (emulator, bridge, device, _):
        bridge.fail("pause", stall_s)
        time.sleep(0.1)
        with pytest.raises(bioafe.Error, match=r"check the link|over a new connection"):
            device.stop()
        assert not is_flowing(emulator)


def test_a_network_that_goes_down_without_a_word():
    """Real TCP, in a namespace whose loopback interface is switched off for a while."""
    isolated = or_skip(["unshare", "--map-root-user", "--net"], "network namespaces")
    code = """if True:
        import fcntl, socket, struct, threading, time, bioafe
        from stimulating import *
        def switch(is_up):
            with socket.socket() as handle:
                fcntl.ioctl(handle, 0x8914, struct.pack("16sH22x", b"lo", 0x48 | is_up))
        switch(True)
        emulator = bioafe.emulate("stimulator", link="socket")
        device = prepared(bioafe.Stimulator.open(emulator.port))
        blocks = device.stream(60)
        next(blocks)
        switch(False)
        threading.Timer(1.2, switch, [True]).start()
        try:
            device.stop()
        except bioafe.Error as error:
            assert "switch" not in str(error), error
        print(is_flowing(emulator))"""
    command = [*isolated, sys.executable, "-c", code]
    assert subprocess.check_output(command, cwd=SUPPORT, text=True) == "False\n"
