"""The AD5940 behind the vendor's IIO firmware, which measures what the host asks for."""
