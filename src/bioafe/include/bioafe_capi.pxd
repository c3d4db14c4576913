# bioafe's kernels for Cython, documented in bioafe.h. Call bioafe_import() first.
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int64_t, uint8_t, uint64_t

cdef extern from "bioafe_python.h":
    int bioafe_import() except -1

cdef extern from "bioafe_python.h" nogil:
    ctypedef enum bioafe_status:
        BIOAFE_OK, BIOAFE_EINVAL, BIOAFE_ENOMEM, BIOAFE_ERANGE, BIOAFE_ENOTSUP, BIOAFE_ESYSTEM
    ctypedef enum bioafe_type:
        BIOAFE_I8, BIOAFE_U8, BIOAFE_I16, BIOAFE_U16, BIOAFE_I32, BIOAFE_U32
        BIOAFE_I64, BIOAFE_U64, BIOAFE_F32, BIOAFE_F64
    ctypedef struct bioafe_samples:
        const void *data
        bioafe_type type
        bint swapped
        size_t rows
        ptrdiff_t row_stride, stride

    ctypedef enum bioafe_window:
        BIOAFE_HANN, BIOAFE_RECT
    ctypedef struct bioafe_dft
    bioafe_status bioafe_dft_create "bioafe_api->dft_create"(
        bioafe_dft **plan, size_t n, const double *freq_hz, size_t n_freqs, double rate_hz,
        bioafe_window window)
    bioafe_status bioafe_dft_tune_16bit "bioafe_api->dft_tune_16bit"(bioafe_dft *plan)
    void bioafe_dft_run "bioafe_api->dft_run"(
        const bioafe_dft *plan, const bioafe_samples *x, double *out)
    void bioafe_dft_run_threads "bioafe_api->dft_run_threads"(
        const bioafe_dft *plan, const bioafe_samples *x, double *out, size_t threads)
    void bioafe_dft_destroy "bioafe_api->dft_destroy"(bioafe_dft *plan)

    ctypedef enum bioafe_precision:
        BIOAFE_DOUBLE, BIOAFE_SINGLE
    bioafe_status bioafe_dft_create_with "bioafe_api->dft_create_with"(
        bioafe_dft **plan, size_t n, const double *freq_hz, size_t n_freqs, double rate_hz,
        bioafe_window window, bioafe_precision precision)

    ctypedef struct bioafe_taper
    bioafe_status bioafe_taper_create "bioafe_api->taper_create"(
        bioafe_taper **taper, size_t n, bioafe_window window)
    void bioafe_taper_apply "bioafe_api->taper_apply"(
        const bioafe_taper *taper, bioafe_precision precision, const bioafe_samples *x, void *out)
    void bioafe_taper_destroy "bioafe_api->taper_destroy"(bioafe_taper *taper)
    bioafe_status bioafe_dft_once "bioafe_api->dft_once"(
        const bioafe_taper *taper, const double *freq_hz, size_t n_freqs, double rate_hz,
        bioafe_precision precision, const bioafe_samples *x, double *out, size_t threads)

    ctypedef struct bioafe_dft_stream
    bioafe_status bioafe_dft_stream_create "bioafe_api->dft_stream_create"(
        bioafe_dft_stream **stream, const bioafe_dft *plan, uint64_t hop)
    bint bioafe_dft_stream_uses_tables "bioafe_api->dft_stream_uses_tables"(
        const bioafe_dft_stream *stream)
    size_t bioafe_dft_stream_count "bioafe_api->dft_stream_count"(
        const bioafe_dft_stream *stream, size_t n)
    void bioafe_dft_stream_feed "bioafe_api->dft_stream_feed"(
        bioafe_dft_stream *stream, const bioafe_samples *x, size_t n, double *out)
    void bioafe_dft_stream_reset "bioafe_api->dft_stream_reset"(
        bioafe_dft_stream *stream, uint64_t skip)
    void bioafe_dft_stream_destroy "bioafe_api->dft_stream_destroy"(bioafe_dft_stream *stream)

    ctypedef struct bioafe_fft
    bioafe_status bioafe_fft_create "bioafe_api->fft_create"(
        bioafe_fft **plan, size_t n, bioafe_window window, bioafe_precision precision)
    size_t bioafe_fft_scratch_bytes "bioafe_api->fft_scratch_bytes"(const bioafe_fft *plan)
    void bioafe_fft_run "bioafe_api->fft_run"(
        const bioafe_fft *plan, const bioafe_samples *x, void *scratch, void *out)
    void bioafe_fft_destroy "bioafe_api->fft_destroy"(bioafe_fft *plan)

    ctypedef struct bioafe_pulses
    ctypedef struct bioafe_pulse:
        double peak_voltage_mv, peak_current_ua, negative_charge_nc, positive_charge_nc
        bint voltage_clipped, current_clipped
    bioafe_status bioafe_pulses_create "bioafe_api->pulses_create"(
        bioafe_pulses **pulses, const double *amplitude_ua, const double *hold_us, size_t points,
        double rate_hz)
    bioafe_status bioafe_pulses_measure "bioafe_api->pulses_measure"(
        bioafe_pulses *pulses, const void *voltage_mv, const void *current_ua, bioafe_type type,
        size_t n, double rail_mv, double rail_ua, bioafe_pulse *out)
    void bioafe_pulses_destroy "bioafe_api->pulses_destroy"(bioafe_pulses *pulses)

    ctypedef struct bioafe_adc:
        double zero, scale, offset, lowest, highest
    bioafe_status bioafe_adc_convert "bioafe_api->adc_convert"(
        const bioafe_adc *adc, const bioafe_samples *codes, size_t n, float *out, double *culprit)

    ctypedef struct bioafe_stim
    ctypedef struct bioafe_stim_event:
        size_t position
        uint64_t lost
        const uint8_t *reply
        size_t reply_size
    ctypedef struct bioafe_stim_output:
        float *voltage_mv
        float *current_ua
        size_t count
        void (*on_event)(void *context, const bioafe_stim_event *event) noexcept
        void *context
    bioafe_status bioafe_stim_create "bioafe_api->stim_create"(
        bioafe_stim **decoder, unsigned divider, unsigned shunt_ohm)
    size_t bioafe_stim_capacity "bioafe_api->stim_capacity"(const bioafe_stim *decoder, size_t size)
    void bioafe_stim_feed "bioafe_api->stim_feed"(
        bioafe_stim *decoder, const uint8_t *data, size_t size, bioafe_stim_output *out)
    void bioafe_stim_skip "bioafe_api->stim_skip"(
        bioafe_stim *decoder, uint64_t size, bioafe_stim_output *out)
    void bioafe_stim_flush "bioafe_api->stim_flush"(bioafe_stim *decoder, bioafe_stim_output *out)
    void bioafe_stim_destroy "bioafe_api->stim_destroy"(bioafe_stim *decoder)

    ctypedef struct bioafe_beats
    ctypedef struct bioafe_beat:
        int64_t index
        float contrast, likeness
        bint follows, is_sure
    bioafe_status bioafe_beats_create "bioafe_api->beats_create"(
        bioafe_beats **detector, double rate_hz)
    bioafe_status bioafe_beats_create_with "bioafe_api->beats_create_with"(
        bioafe_beats **detector, double rate_hz, double max_delay_s, double max_bpm)
    size_t bioafe_beats_capacity "bioafe_api->beats_capacity"(
        const bioafe_beats *detector, size_t n)
    size_t bioafe_beats_feed "bioafe_api->beats_feed"(
        bioafe_beats *detector, const double *x, size_t n, bioafe_beat *beats)
    size_t bioafe_beats_skip "bioafe_api->beats_skip"(
        bioafe_beats *detector, uint64_t lost, bioafe_beat *beats)
    size_t bioafe_beats_flush "bioafe_api->beats_flush"(bioafe_beats *detector, bioafe_beat *beats)
    void bioafe_beats_destroy "bioafe_api->beats_destroy"(bioafe_beats *detector)
