"""The driver against transcripts. Every byte is written out from the protocol's description."""

import contextlib
import select
import threading

import pytest
from connecting import wire
from stimulating import wait_for

from bioafe import DeviceError, SafetyError, SafetyWarning, Stimulator
from bioafe.devices.stimulator import Gains, SafetyKeyError, Waveform

STOP = "aa33", ""
PROBE = "aa39 2727 0000 0000"
MEASURE = "aa39 1027 0000 0000", "aa41 0300 2e0900"  # 10,000 Hz; 2350 ohms
SAVE = "aa3b", ""
DEFAULT_SETUP = "aa31 3c00 6400 1400 0800", ""
# Two points of 0 µA for 320 µs. Misread, 320 µA is 32 mV across the shunt, for a gain of 32.
ZEROS, MISREAD_ZEROS = "aa37 0200 0000 4001 0000 4001", "aa37 0200 0000 0000 4001 4001"
LAYOUT = (ZEROS, "aa45 4040"), (ZEROS, "aa45 4040"), (MISREAD_ZEROS, "aa45 1020")
SQUARE = Waveform.square(peak_ua=1000, freq_hz=20, width_us=750)
SQUARE_BYTES = "aa37 0300 18fc ee02 e803 ee02 0000 74bd"  # -1000, 750; 1000, 750; 0, 48,500


@contextlib.contextmanager
def scripted(*steps, **options):
    """A driver whose port answers each (command, reply). It must send those and nothing else."""
    steps, received, done = [STOP, *steps, STOP], bytearray(), threading.Event()
    expected = bytes.fromhex("".join(command for command, _ in steps))

    def serve():
        waiting, length = list(steps), 0
        while not done.is_set():
            if select.select([device_end], [], [], 0.01)[0]:
                received.extend(device_end.read(4096))
            while waiting and len(received) >= length + len(bytes.fromhex(waiting[0][0])):
                command, reply = map(bytes.fromhex, waiting.pop(0))
                length += len(command)
                device_end.write(reply)

    thread = threading.Thread(target=serve)
    with wire() as (port, device_end):
        thread.start()
        try:
            with Stimulator.open(port, **options) as device:
                yield device
            wait_for(lambda: len(received) >= len(expected), timeout_s=2)
        finally:
            done.set()
            thread.join()
    assert received.hex(" ") == expected.hex(" ")


@contextlib.contextmanager
def after_saving(*steps, **options):
    with scripted(MEASURE, SAVE, *steps, byte_order="little", **options) as device:
        device.measure_impedance()
        device.save_impedance()
        yield device


def test_the_whole_sequence_low_byte_first():
    with scripted(
        (PROBE, "aa41 0300 2c0900"),
        ("aa31 3c00 6400 1000 0800", ""),
        MEASURE,
        SAVE,
        *LAYOUT,
        (SQUARE_BYTES, "aa45 0410"),
        ("aa35", "bb" + "6400 f6ff" * 200),
        STOP,
    ) as device:
        device.setup(sample_period_us=16)
        assert device.measure_impedance(10_000) == 2350
        device.save_impedance()
        device.load(SQUARE)
        assert (device.byte_order, device.gains) == ("little", Gains(4, 16))
        [block] = device.stream(0.1)
    assert (block["voltage_mv"][0], block["current_ua"][0], block.rate_hz) == (1000, -10, 62_500)
    assert block.meta == {
        "voltage_range_mv": 24_750,
        "current_range_ua": 1031.25,
        "voltage_clipped": 0,
    }


def test_high_byte_first_with_amplitudes_first():
    with scripted(
        (PROBE, "aa41 0003 00092c"),
        ("aa31 003d 0226 000a 000d", ""),
        ("aa39 c350 0000 0000", "aa41 0003 0003e8"),
        SAVE,
        *[("aa37 0002 0000 0000 003a 003a", "aa45 4040")] * 2,  # 58 µs
        ("aa37 0002 0000 003a 0000 003a", "aa45 4020"),
        ("aa37 0003 fc18 03e8 0000 02ee 02ee bd74", "aa45 0402"),
        layout="amplitudes-first",
    ) as device:
        device.setup(sample_period_us=10, divider=61, shunt_ohm=550, impedance_factor=12.3)
        assert device.measure_impedance(50_000) == 1000
        device.save_impedance()
        device.load(SQUARE)


@pytest.mark.parametrize(("count", "reply"), [(96, "aa43 2001"), (95, "aa43 1d01")])
def test_a_sweep_to_100_khz_trusts_the_count(count, reply):
    values = "".join(f"{i:02x}0001" for i in range(count))
    with scripted(("aa39 8813 e803 5f00", reply + values), byte_order="little") as device:
        sweep = device.sweep_impedance()
    assert sweep["freq_hz"].tolist() == [5000 + 1000 * i for i in range(count)]
    assert sweep["magnitude_ohm"].tolist() == [65_536 + i for i in range(count)]


def test_a_new_setup_is_followed_by_the_waveform_so_that_gains_are_chosen_again():
    with after_saving(
        DEFAULT_SETUP,
        *LAYOUT,
        (SQUARE_BYTES, "aa45 0410"),
        ("aa31 3c00 6400 1400 1400", ""),
        (SQUARE_BYTES, "aa45 0210"),
    ) as device:
        device.load(SQUARE)
        device.setup(impedance_factor=20)
        assert device.gains == Gains(2, 16)


def test_both_refusals_say_which_way_to_turn_the_key():
    with scripted((PROBE, "aa3f")) as device, pytest.raises(SafetyError, match='to "impedance"'):
        device.measure_impedance()
    with after_saving(
        DEFAULT_SETUP, *LAYOUT, (SQUARE_BYTES, "aa45 0410"), ("aa35", "aa3d"), STOP
    ) as device:
        device.load(SQUARE)
        with pytest.raises(SafetyKeyError, match='to "stimulate"') as refusal:
            list(device.stream(5))
    assert refusal.value.turn_to == "stimulate"


@pytest.mark.parametrize(
    ("reply", "message"), [("", "sent nothing"), ("35 31 32 0a", "sent 4 bytes but no impedance")]
)
def test_without_a_byte_order_no_waveform_is_sent(reply, message):
    with scripted((PROBE, reply), timeout_s=0.1) as device:
        with pytest.raises(DeviceError, match=message):
            device.measure_impedance()
        with pytest.raises(DeviceError, match="call measure_impedance"):
            device.load(SQUARE)


def test_a_wrong_byte_order_is_caught_before_any_waveform():
    with scripted((MEASURE[0], "aa41 0003 00092e"), byte_order="little") as device:
        with pytest.raises(SafetyError, match="answered in 'big'"):
            device.measure_impedance()
        with pytest.raises(DeviceError, match="call measure_impedance"):
            device.load(SQUARE)


def test_a_sweep_of_the_wrong_length_is_refused():
    steps = ("aa39 8813 e803 5f00", "aa43 0300 010000")
    with scripted(steps, byte_order="little") as device, pytest.raises(DeviceError, match="got 1"):
        device.sweep_impedance()


def test_calls_out_of_order_name_the_missing_step():
    with scripted(MEASURE, SAVE, byte_order="little") as device:
        with pytest.raises(DeviceError, match=r"call measure_impedance\(\) first"):
            device.save_impedance()
        with pytest.raises(DeviceError, match=r"measure_impedance\(\) and save_impedance\(\)"):
            device.stream(1)
        device.measure_impedance()
        with pytest.raises(DeviceError, match=r"call save_impedance\(\) first"):
            device.load(SQUARE)
        device.save_impedance()
        with pytest.raises(DeviceError, match=r"call load\(\)"):
            device.stream(1)
    device.close()
    with pytest.raises(DeviceError, match="closed"):
        device.measure_impedance()


def test_refusals_come_before_any_byte():
    with after_saving(max_ua=999) as device:
        for call, error, message in [
            (lambda: device.load(Waveform([-3001, 3001], 500)), SafetyError, "limit is 3000"),
            (lambda: device.load(SQUARE), SafetyError, "1000 µA; max_ua is 999"),
            (lambda: device.load(Waveform([-22, 0], 500)), SafetyError, "net DC of -11 µA"),
            (lambda: device.load([100, 500]), TypeError, "must be a Waveform"),
            (lambda: device.stream(), SafetyError, "needs duration_s; pass math.inf"),
            (lambda: device.stream(float("nan")), ValueError, "duration_s is nan"),
            (lambda: device.stream(0), ValueError, "duration_s is 0"),
            (lambda: device.setup(sample_period_us=9), ValueError, "from 10 to 1000"),
            (lambda: device.setup(divider=59), ValueError, "divider is 59"),
            (lambda: device.measure_impedance(70_000), ValueError, "from 5000 to 65535"),
            (lambda: device.sweep_impedance(step_hz=100), ValueError, "951 points"),
            (lambda: device.sweep_impedance(stop_hz=101_000), ValueError, "to 100000"),
        ]:
            with pytest.raises(error, match=message):
                call()
    for max_ua in (3001, 0, float("nan")):
        with pytest.raises(SafetyError, match="at most 3000"):
            Stimulator.open("emulator", max_ua=max_ua)


def test_dc_up_to_10_ua_or_when_allowed():
    with after_saving(
        DEFAULT_SETUP,
        *LAYOUT,
        ("aa37 0100 0a00 f401", "aa45 4040"),
        ("aa37 0100 6400 f401", "aa45 2040"),
    ) as device:
        device.load(Waveform([10], 500))
        device.load(Waveform([100], 500), allow_dc=True)


def test_too_much_predicted_voltage_is_warned_of():
    setup = "aa31 3c00 6400 1400 2b00", ""  # 1 mA x 2350 ohms x 43 is 101 V
    with after_saving(setup, *LAYOUT, (SQUARE_BYTES, "aa45 0010")) as device:
        device.setup(impedance_factor=43)
        with pytest.warns(SafetyWarning, match="101 V: .*compliance.*PGA gain of 0") as caught:
            device.load(SQUARE)
    assert caught[0].filename == __file__


def test_a_peak_that_leaves_no_room_to_see_an_excess_is_warned_of():
    steps = DEFAULT_SETUP, *LAYOUT, ("aa37 0200 fafb f401 0604 f401", "aa45 0410")
    with after_saving(*steps) as device, pytest.warns(SafetyWarning, match="1030 µA fills"):
        device.load(Waveform([-1030, 1030], 500))


def test_gains_show_when_the_waveform_was_misread():
    with after_saving(
        DEFAULT_SETUP, *LAYOUT, (SQUARE_BYTES, "aa45 0101"), (SQUARE_BYTES, "aa45 0000")
    ) as device:
        with pytest.warns(SafetyWarning, match="gain of 1, where 1000 µA calls for 16"):
            device.load(SQUARE)
        with pytest.raises(SafetyError, match="PGA gain of 0"):
            device.load(SQUARE)
        with pytest.raises(DeviceError, match=r"call load\(\)"):
            device.stream(1)


def probed(*gains):
    return [
        (command, f"aa45 40{gain:02x}") for (command, _), gain in zip(LAYOUT, gains, strict=True)
    ]


def test_the_other_layout_is_found_before_any_current():
    square = "aa37 0300 18fc e803 0000 ee02 ee02 74bd", "aa45 0410"
    with after_saving(DEFAULT_SETUP, *probed(32, 32, 64), square, square) as device:
        assert device.layout is None
        device.load(SQUARE)
        device.load(SQUARE)
        assert device.layout == "amplitudes-first"


def test_a_layout_that_was_given_wrongly_is_refused_with_no_waveform_sent():
    with after_saving(DEFAULT_SETUP, *probed(32, 32, 64) * 2, layout="interleaved") as device:
        for _ in range(2):
            with pytest.raises(SafetyError, match="reads points as 'amplitudes-first'"):
                device.load(SQUARE)
        with pytest.raises(DeviceError, match=r"call load\(\)"):
            device.stream(1)


@pytest.mark.parametrize(
    "steps",
    [probed(64, 64, 64) * 2, probed(32, 32, 32) * 2, probed(0, 0, 32) * 2, [(ZEROS, "")]],
    ids=["one gain", "no gain of 64", "no gain for no current", "no reply"],
)
def test_replies_that_fit_neither_layout_are_warned_of_once(steps):
    square = SQUARE_BYTES, "aa45 0410"
    with after_saving(DEFAULT_SETUP, *steps, square, square, timeout_s=0.3) as device:
        with pytest.warns(SafetyWarning, match="fit neither layout, so 'interleaved' is assumed"):
            device.load(SQUARE)
        device.load(SQUARE)
        assert device.layout is None


def test_replies_that_run_one_late_do_not_teach_the_wrong_layout():
    steps = *probed(32, 64, 64), *LAYOUT, (SQUARE_BYTES, "aa45 0410")
    with after_saving(DEFAULT_SETUP, *steps) as device:
        device.load(SQUARE)
        assert device.layout == "interleaved"
