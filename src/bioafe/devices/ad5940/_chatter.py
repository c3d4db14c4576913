"""The lines of the AD5940's example firmware that are not data."""

import re

_NUMBER = rb"[-+]?(?:\d+\.\d+|nan|inf)"

RESET = re.compile(rb"Hello AD5940-Build Time:")
FAILURE = re.compile(rb"CHIPID read error")
OSCILLATOR = re.compile(rb"Freq:[23]\d{4}\.\d{6}")  # about 32 kHz
INFO = re.compile(
    rb"""This\ AD594x! | Note:\ Current\ Silicon\ is\ S\d | AD5940LIB\ Version:\S+
       | (?:BIOZ|BIA)\ (?:Start|Stop\ Now|Stop\ SYNC|Shut\ down)\.\.\.
       | Freq:@,\ *(?: RTIA:\ *Mag:@\ *Ohm,\ *Phase:@ | Mag:@,Phase:@Degree | \(@,\ *@\)Ohm )
       | RtiaMag:@,Phase:@Degree
       | ExcitVolt:\(@,@\) | (?:i:\ *\d+\ +Freq:\ *@\ +)?RcalVolt:\(@,@\)
    """.replace(b"@", _NUMBER),
    re.VERBOSE,
)

# The interrupt that prints a reply can cut into a data line, so these are searched for.
REPLY_START = re.compile(
    rb"""\*{5}help\ menu | para1:0x | (?:Start|Stop)\ EDA\ measurement
       | (?:Reset|Set)\ EDA\ impedance\ baseline | Measured\ average\ impedance
       | Switch\ to\ \w+\ application | Wrong\ application\ ID | res:0x
       | BIA\ (?:Start|Stop\ Now|Stop\ SYNC|Shut\ down)\.\.\.
    """,
    re.VERBOSE,
)
REPLY_BODY = re.compile(
    rb"below are supported|\S+ * --\t|\*{3}table end|Hello\s*$|Resistor used to|\(Real,Image\)=\("
)
REPLY_END = re.compile(rb"res:0x([0-9a-fA-F]{8})")

# A FIFO read with no result leaves its prefix in front of the next line.
SPARE_PREFIXES = re.compile(rb"\s*(?:Freq: ?\d+\.\d\d +)+(?=Freq:)")
