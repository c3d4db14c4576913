"""Made-up firmwares. Each prints known numbers through Python's own formatting."""

import cmath
import math

import numpy as np

FREQS_HZ = np.array([10, 15, 20, 30, 40, 50, 60, 70, 80, 100.0] * 4) * 1000
ARC_OHM = 400 + 300 / (1 + 1j * FREQS_HZ / 40e3)
WORDS = np.round(4e6 / ARC_OHM.conj() * np.exp(-1.2j))  # an AD5933's, with a system phase

_time_s = np.arange(600) / 200
_noise = np.random.default_rng(3).normal(0, 0.006, len(_time_s))
ECG_MV = np.exp(-0.5 * ((_time_s % 0.8 - 0.4) / 0.012) ** 2) + _noise
PIN_MV = 1650 + 1100 * ECG_MV
CODES = {10: np.round(PIN_MV / 5000 * 1024), 12: np.round(PIN_MV / 3300 * 4096)}
IS_OFF = (_time_s >= 1.5) & (_time_s < 1.9)


def spectrum(layout, banner=""):
    def record(i, f, z, dft):
        rad = cmath.phase(z)
        names = {"i": i, "f": f, "khz": f / 1000, "ms": 1500 + 83 * i, "rad": rad}
        names |= {"mag": abs(z), "kohm": abs(z) / 1000, "deg": math.degrees(rad)}
        names |= {
            "re": z.real,
            "im": z.imag,
            "minus_im": -z.imag,
            "wrapped": math.degrees(rad) + 360,
        }
        names |= {"r": int(dft.real), "x": int(dft.imag), "counts": abs(dft)}
        return layout.format(**names, raw_deg=math.degrees(cmath.phase(dft)))

    return banner + "".join(
        map(record, range(len(FREQS_HZ)), FREQS_HZ.tolist(), ARC_OHM.tolist(), WORDS)
    )


def ecg(layout, off=None, banner="", bits=12, on_beat=None):
    """`off` is printed instead while the leads are off, and `on_beat` instead at each R wave."""

    def record(i):
        names = {"i": i, "ms": 900 + 5 * i, "us": 900_123 + 5000 * i, "s": 0.9 + i / 200}
        names |= {"code": int(CODES[bits][i]), "smooth": CODES[bits][max(i - 3, 0) : i + 1].mean()}
        names |= {
            "pin_mv": PIN_MV[i],
            "volts": PIN_MV[i] / 1000,
            "mv": ECG_MV[i],
            "bpm": 75 * (i > 99),
        }
        chosen = (
            off
            if off is not None and IS_OFF[i]
            else on_beat
            if on_beat and i % 160 == 82
            else layout
        )
        return chosen.format(**names)

    return banner + "".join(map(record, range(len(ECG_MV))))


# By name: the device, one record, and what comes first.
SPECTRA = {
    "units": ("ad5940", "f={f:.1f}Hz |Z|={mag:.2f}ohm phase={deg:.2f}deg\n"),
    "prefixes": (
        "ad5940",
        "Frequency: {khz:.3f} kHz, Impedance: {kohm:.5f} kΩ, Phase: {deg:.2f}°\r\n",
    ),
    "brackets": ("ad5940", "Freq [kHz]: {khz:.2f}\tZ (Ohm): {mag:.3f}\tPhase (rad): {rad:.5f}\n"),
    "units alone": ("ad5940", "{f:.0f} Hz {mag:.2f} Ohm {deg:.2f} deg\n"),
    "names as cells": ("ad5940", "Freq,{f:.2f},Real,{re:.3f},Imag,{im:.3f}\n"),
    "tuple": ("ad5940", "Freq={f:.2f} (Mag,Phase) = ({mag:.3f}, {deg:.3f})\n"),
    "pair": ("ad5940", "n={i} f={f:.1f}Hz Z=({re:.2f},{im:.2f})ohm |Z|={mag:.2f}ohm\n"),
    "json": ("ad5940", '{{"t":{ms},"freq":{f:g},"real":{re:g},"imag":{im:g},"ok":true}}\n'),
    "spaced json": (
        "ad5940",
        '{{"frequency_hz": {f!r}, "z_ohm": {mag!r}, "phase_deg": {deg!r}}}\r\n',
    ),
    "exponents": ("ad5940", "freq: {f:.4e} mag: {mag:.6e} phase: {deg:.4e}\n"),
    "one unit for both": ("ad5940", "Freq:{f:.3f} Re={re:.2f}e3 Im={im:.2f}e3 mOhm\n"),
    "a line twice": (
        "ad5940",
        "Freq: {f:.0f} Hz, Z: {mag:.2f} ohms, Phase: {deg:.2f} degrees\n"
        "{r}\nreal\n{x}\nimaginary\n",
    ),
    "padded": ("ad5940", "F:{f:09.1f} Z:{mag:12.3f} Ph:{deg:+9.3f}\n"),
    "teleplot": ("ad5940", ">freq:{f:.0f}\n>magnitude:{mag:.2f}\n>phase:{deg:.2f}\n"),
    "paragraph": (
        "ad5940",
        "--- Measurement ---\nFrequency: {f:.0f} Hz\nResistance: {re:.2f} Ohm\n"
        "Reactance: {im:.2f} Ohm\nTemperature: 25.{i:02d} C\n\n",
    ),
    "frequency last": (
        "ad5940",
        "Real: {re:.2f}\nImag: {im:.2f}\nFreq: {f:.1f}\n",
        "Booting\nStarting\n",
    ),
    "six decimals": ("ad5940", "Freq:{f:f}\nRzMag: {mag:f} Ohm , RzPhase: {wrapped:f} \n"),
    "radians by the slope": ("ad5940", "freq={f:.0f} mag={mag:.2f} phase={rad:.5f}\n"),
    "radians by the parts": ("ad5940", "f={f:.0f} re={re:.2f} im={im:.2f} phase={rad:.4f}\n"),
    "kilohms by the parts": (
        "ad5940",
        "f={f:.0f} re={re:.2f} ohm im={im:.2f} ohm mag={kohm:.5f}\n",
    ),
    "logger": (
        "ad5940",
        "\x1b[0;32mI ({ms}) bia: Freq: {f:.2f} Hz, "
        "Mag: {mag:.2f} Ohm, Phase: {deg:.2f} deg\x1b[0m\r\n",
    ),
    "clock": (
        "ad5940",
        "[00:00:{i:02d}.250] freq {f:.0f} Hz, Z {mag:.2f} ohm, phase {deg:.2f} deg\n",
    ),
    "returns": ("ad5940", "freq={f:.0f} mag={mag:.2f} phase={deg:.2f}\r", "\n"),
    "header": ("ad5940", "{f:.1f};{re:.2f};{minus_im:.2f}\n", "# Freq (Hz);Z' (Ohm);-Z'' (Ohm)\n"),
    "tagged": (
        "ad5940",
        "DATA,{khz:.1f},{mag:.2f},{deg:.2f}\n",
        "LABEL,freq_khz,Z,phase_deg\nGo\n",
    ),
    "two tables": (
        "ad5933",
        "{f:.0f},{mag:.2f},{deg:.2f}\n",
        "Frequency,Gain,Offset\n" + "1000,2.31,-70.01\n" * 5 + "Frequency,Impedance,Phase\n",
    ),
    "raw words too": (
        "ad5933",
        "Freq: {khz:.0f} kHz Real: {r} Imag: {x} Magnitude: {counts:.1f} Impedance: {mag:.2f} "
        "Phase: {deg:.2f}\r\n",
        "Calibrating...\r\n" + "Cal point: Real: 100 Imag: 200 Magnitude: 223.6\r\n" * 9,
    ),
    "results alone": (
        "aducm350",
        "Final results (magnitude, phase):\r\n  Impedance = ({mag:13.4f}, {deg:13.4f})\r\n",
    ),
}

# By name: the arguments of `ecg`.
ECGS = {
    "plotter": {"layout": "ECG:{code},Min:0,Max:4095\r\n", "off": "!\r\n"},
    "raw and filtered": {"layout": "Filtered:{smooth:.2f} Raw:{code}\r\n", "off": "Leads off!\r\n"},
    "pins": {"layout": "ecg={code} lo+=0 lo-=0\n", "off": "ecg={code} lo+=1 lo-=0\n"},
    "connected": {"layout": "adc:{code} leads_on:1\n", "off": "adc:4095 leads_on:0\n"},
    "teleplot": {"layout": ">ecg:{code}\n>bpm:{bpm}\n>lo:0\n", "off": ">bpm:0\n>lo:1\n"},
    "timed teleplot": {"layout": ">ecg:{ms}:{code}\n", "off": ">ecg:{ms}:0\n"},
    "json": {
        "layout": '{{"ts":{ms},"ecg":{code},"leadOff":false}}\n',
        "off": '{{"ts":{ms},"ecg":null,"leadOff":true}}\n',
    },
    "json error": {"layout": '{{"value":{code}}}\n', "off": '{{"error":"leads off"}}\n'},
    "json status": {
        "layout": '{{"status":"ok","ecg":{code}}}\n',
        "off": '{{"status":"lead_off","ecg":{code}}}\n',
    },
    "status": {"layout": "{ms},{code},OK\r\n", "off": "{ms},0,LEADS_OFF\r\n"},
    "levels": {"layout": "ecg={code} LO=LOW\n", "off": "ecg={code} LO=HIGH\n"},
    "list of pins": {
        "layout": '{{"ecg":{code},"lo":[0,0]}}\n',
        "off": '{{"ecg":{code},"lo":[0,1]}}\n',
    },
    "sentinel": {"layout": "{code}\r\n", "off": "-999\r\n"},
    "placeholder": {"layout": "ECG:{code},BPM:--\n", "on_beat": "ECG:{code},BPM:75\n"},
    "a word in front": {"layout": "ecg:{code}\n", "on_beat": "BEAT ecg:{code}\n"},
    "a star after": {"layout": "{code}\n", "on_beat": "{code} *\n"},
    "a rate on two lines": {
        "layout": "{code}\n",
        "on_beat": "{code}\nHeart rate:\n175\n",
        "bits": 10,
    },
    "called a sample": {"layout": "Sample: {code}\n"},
    "status word": {"layout": "adc={code} elec=OK\n", "off": "adc={code} elec=OFF\n"},
    "tagged": {"layout": "ECG,{us},{code}\r\n", "off": "ECG,{us},-1\r\n"},
    "header": {
        "layout": "{i},{code},{smooth:.1f},0\r\n",
        "off": "{i},{code},0.0,1\r\n",
        "banner": "n,raw,filtered,lead_off\r\n",
    },
    "minus one": {"layout": "{code}\r\n", "off": "-1\r\n", "bits": 10},
    "words after a zero": {"layout": "{code}\r\n", "off": "0\r\nElectrodes disconnected\r\n"},
    "words and a reading": {"layout": "{code}\r\n", "off": "Check the leads\r\n{code}\r\n"},
    "marks": {"layout": "ECG: {code}\r\n", "off": "!"},
    "beats": {"layout": "{code}\r\n", "on_beat": "{code}\r\n\r\nBPM: 75\r\n♥\r\n", "bits": 10},
    "beats in the line": {"layout": "{code}\r\n", "on_beat": "{code},BPM:75\r\n", "bits": 10},
    "empty lines": {"layout": "{code}\r\n\r\n", "bits": 10},
    "whole buffer": {"layout": "{code}\r\n\0\0\0\0"},
    "unknown name": {"layout": "Corazon: {code}\r\n", "banner": "Conectando....\r\n"},
    "volts": {"layout": "{s:.3f}\t{volts:.4f}\r\n", "off": "{s:.3f}\t0.0000\r\n"},
    "millivolts at the pin": {"layout": "ECG: {pin_mv:.1f} mV\r\n"},
    "millivolts": {"layout": "t_ms={ms} ecg_mV={mv:.3f}\n"},
}
