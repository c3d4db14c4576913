# Declarations of csrc/include/bioafe.h, which documents them.
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t

cdef extern from "bioafe.h" nogil:
    ctypedef enum bioafe_status:
        BIOAFE_OK, BIOAFE_EINVAL, BIOAFE_ENOMEM, BIOAFE_ERANGE, BIOAFE_ENOTSUP, BIOAFE_ESYSTEM

    ctypedef enum bioafe_simd:
        BIOAFE_SCALAR, BIOAFE_AVX2, BIOAFE_AVX512, BIOAFE_NEON
    bint bioafe_simd_available(bioafe_simd simd)
    bioafe_simd bioafe_simd_active()
    bioafe_status bioafe_simd_force(bioafe_simd simd)

    void bioafe_parallel(void (*work)(void *, size_t) noexcept, void *context, size_t count)

    ctypedef enum bioafe_type:
        BIOAFE_I8, BIOAFE_U8, BIOAFE_I16, BIOAFE_U16, BIOAFE_I32, BIOAFE_U32
        BIOAFE_I64, BIOAFE_U64, BIOAFE_F32, BIOAFE_F64
    ctypedef struct bioafe_samples:
        const void *data
        bioafe_type type
        bint swapped
        size_t rows
        ptrdiff_t row_stride, stride

    const int BIOAFE_DFT_MIN_POINTS, BIOAFE_DFT_MAX_POINTS
    ctypedef enum bioafe_window:
        BIOAFE_HANN, BIOAFE_RECT
    ctypedef struct bioafe_dft
    bioafe_status bioafe_dft_create(bioafe_dft **plan, size_t n, const double *freq_hz,
                                    size_t n_freqs, double rate_hz, bioafe_window window)
    bioafe_status bioafe_dft_tune_16bit(bioafe_dft *plan)
    void bioafe_dft_run(const bioafe_dft *plan, const bioafe_samples *x, double *out)
    void bioafe_dft_run_threads(const bioafe_dft *plan, const bioafe_samples *x, double *out,
                                size_t threads)
    void bioafe_dft_destroy(bioafe_dft *plan)

    ctypedef enum bioafe_precision:
        BIOAFE_DOUBLE, BIOAFE_SINGLE
    bioafe_status bioafe_dft_create_with(
        bioafe_dft **plan, size_t n, const double *freq_hz, size_t n_freqs, double rate_hz,
        bioafe_window window, bioafe_precision precision)

    ctypedef struct bioafe_taper
    bioafe_status bioafe_taper_create(
        bioafe_taper **taper, size_t n, bioafe_window window)
    void bioafe_taper_apply(
        const bioafe_taper *taper, bioafe_precision precision, const bioafe_samples *x, void *out)
    void bioafe_taper_destroy(bioafe_taper *taper)
    bioafe_status bioafe_dft_once(
        const bioafe_taper *taper, const double *freq_hz, size_t n_freqs, double rate_hz,
        bioafe_precision precision, const bioafe_samples *x, double *out, size_t threads)

    ctypedef struct bioafe_dft_stream
    bioafe_status bioafe_dft_stream_create(
        bioafe_dft_stream **stream, const bioafe_dft *plan, uint64_t hop)
    bint bioafe_dft_stream_uses_tables(
        const bioafe_dft_stream *stream)
    size_t bioafe_dft_stream_count(
        const bioafe_dft_stream *stream, size_t n)
    void bioafe_dft_stream_feed(
        bioafe_dft_stream *stream, const bioafe_samples *x, size_t n, double *out)
    void bioafe_dft_stream_reset(
        bioafe_dft_stream *stream, uint64_t skip)
    void bioafe_dft_stream_destroy(bioafe_dft_stream *stream)

    const int BIOAFE_FFT_MIN_POINTS
    ctypedef struct bioafe_fft
    bioafe_status bioafe_fft_create(
        bioafe_fft **plan, size_t n, bioafe_window window, bioafe_precision precision)
    size_t bioafe_fft_scratch_bytes(const bioafe_fft *plan)
    void bioafe_fft_run(
        const bioafe_fft *plan, const bioafe_samples *x, void *scratch, void *out)
    void bioafe_fft_destroy(bioafe_fft *plan)

    ctypedef struct bioafe_pulses
    ctypedef struct bioafe_pulse:
        double peak_voltage_mv, peak_current_ua, negative_charge_nc, positive_charge_nc
        bint voltage_clipped, current_clipped
    bioafe_status bioafe_pulses_create(
        bioafe_pulses **pulses, const double *amplitude_ua, const double *hold_us, size_t points,
        double rate_hz)
    bioafe_status bioafe_pulses_measure(
        bioafe_pulses *pulses, const void *voltage_mv, const void *current_ua, bioafe_type type,
        size_t n, double rail_mv, double rail_ua, bioafe_pulse *out)
    void bioafe_pulses_destroy(bioafe_pulses *pulses)

    ctypedef struct bioafe_adc:
        double zero, scale, offset, lowest, highest
    bioafe_status bioafe_adc_convert(const bioafe_adc *adc, const bioafe_samples *codes, size_t n,
                                     float *out, double *culprit)

    const int BIOAFE_BEATS_MIN_HZ, BIOAFE_BEATS_MAX_HZ, BIOAFE_BEATS_HUMAN_BPM, BIOAFE_BEATS_MAX_BPM
    const double BIOAFE_BEATS_MIN_DELAY_S
    ctypedef struct bioafe_beats
    ctypedef struct bioafe_beat:
        pass
    bioafe_status bioafe_beats_create_with(bioafe_beats **detector, double rate_hz,
                                           double max_delay_s, double max_bpm)
    double bioafe_beats_delay_s(const bioafe_beats *detector)
    size_t bioafe_beats_capacity(const bioafe_beats *detector, size_t n)
    size_t bioafe_beats_feed(bioafe_beats *detector, const double *x, size_t n, bioafe_beat *beats)
    size_t bioafe_beats_skip(bioafe_beats *detector, uint64_t lost, bioafe_beat *beats)
    size_t bioafe_beats_flush(bioafe_beats *detector, bioafe_beat *beats)
    void bioafe_beats_destroy(bioafe_beats *detector)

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
    bioafe_status bioafe_stim_create(bioafe_stim **decoder, unsigned divider, unsigned shunt_ohm)
    void bioafe_stim_set_big_endian(bioafe_stim *decoder, bint big_endian)
    size_t bioafe_stim_capacity(const bioafe_stim *decoder, size_t size)
    void bioafe_stim_feed(bioafe_stim *decoder, const uint8_t *bytes, size_t size,
                          bioafe_stim_output *out)
    void bioafe_stim_skip(bioafe_stim *decoder, uint64_t size, bioafe_stim_output *out)
    void bioafe_stim_flush(bioafe_stim *decoder, bioafe_stim_output *out)
    uint64_t bioafe_stim_skipped_bytes(const bioafe_stim *decoder)
    void bioafe_stim_destroy(bioafe_stim *decoder)

    const int BIOAFE_LINE_MAX_FIELDS
    ctypedef struct bioafe_line_run:
        int layout
        size_t rows, values, size
    bioafe_line_run bioafe_lines_scan(const char *const *layouts, int n_layouts, const char *text,
                                      size_t size, double *out, size_t room)
    enum: BIOAFE_RECORD_MAX_FIELDS
    ctypedef struct bioafe_record_run:
        size_t rows, values, size
        bint is_open
    bioafe_record_run bioafe_records_scan(const char *layout, const char *text, size_t size,
                                          double *out, size_t room)
    size_t bioafe_lines_judge(const double *x, size_t first, size_t n, double top, bint more,
                              uint8_t *verdicts)

    ctypedef struct bioafe_table:
        size_t columns, lines, stride
        double *values
        uint8_t *kinds
        uint32_t *widths
        int64_t *starts
    const size_t BIOAFE_CELL_MAX_BYTES
    void bioafe_table_scan(const char *text, size_t start, char delimiter,
                           const bioafe_table *table)
    const char *bioafe_table_cell(const char *line, char delimiter, size_t column, size_t *size)
    size_t bioafe_table_print(const double *values, const uint8_t *is_single, size_t columns,
                              size_t lines, char *out)

    void bioafe_ad5940_unpack(const uint32_t *words, size_t n, int32_t *value, uint8_t *source,
                              uint8_t *mux, uint8_t *sequence)

    ctypedef struct bioafe_ring
    ctypedef struct bioafe_ring_chunk:
        size_t size
        uint64_t dropped
        double arrived_s, pause_s
        size_t pause_at
        bint ended
        int error
    bioafe_status bioafe_ring_create(bioafe_ring **ring, size_t capacity)
    void bioafe_ring_write(bioafe_ring *ring, const uint8_t *bytes, size_t size)
    void bioafe_ring_end(bioafe_ring *ring, int error)
    bint bioafe_ring_has_ended(bioafe_ring *ring, int *error)
    size_t bioafe_ring_size(bioafe_ring *ring)
    uint64_t bioafe_ring_written(bioafe_ring *ring)
    bioafe_ring_chunk bioafe_ring_take(bioafe_ring *ring, uint8_t *out, size_t room)
    void bioafe_ring_destroy(bioafe_ring *ring)

    ctypedef struct bioafe_reader
    bioafe_status bioafe_reader_start_eager(bioafe_reader **reader, int fd, bioafe_ring *ring,
                                            int notice_fd)
    void bioafe_reader_stop(bioafe_reader *reader)

    const int BIOAFE_OVER_CURRENT, BIOAFE_CURRENT_PINNED, BIOAFE_OPEN_CIRCUIT, BIOAFE_OVER_CHARGE
    ctypedef struct bioafe_cutoff
    bioafe_status bioafe_cutoff_create(bioafe_cutoff **cutoff, int fd)
    int bioafe_cutoff_cause(bioafe_cutoff *cutoff)
    void bioafe_cutoff_destroy(bioafe_cutoff *cutoff)

    ctypedef struct bioafe_stim_limits:
        size_t window
        float max_ua, rail_ua, rail_mv
        size_t max_pinned
        float min_peak_ua, compliance_mv, max_mean_ua
    ctypedef struct bioafe_stim_watch
    bioafe_status bioafe_stim_watch_start(bioafe_stim_watch **watch,
                                          const bioafe_stim_limits *limits, unsigned divider,
                                          unsigned shunt_ohm, bioafe_ring *ring,
                                          bioafe_cutoff *cutoff)
    int bioafe_stim_watch_frames(bioafe_stim_watch *watch)
    int bioafe_stim_watch_peak_ua(bioafe_stim_watch *watch)
    void bioafe_stim_watch_stop(bioafe_stim_watch *watch)

cdef extern from "stim_sentry.h" nogil:
    const int BIOAFE_ASKED, BIOAFE_TIME_UP, BIOAFE_NO_FRAMES
    const int BIOAFE_LINK_LOST, BIOAFE_FROZEN, BIOAFE_UNGUARDED
    ctypedef struct bioafe_sentry_terms:
        int guard_fd, reader_fd
        double lease_s, timeout_s, quiet_s, backlog_s
    ctypedef struct bioafe_sentry_report:
        int repeats, unheard_ms
    ctypedef struct bioafe_sentry
    bioafe_status bioafe_sentry_start(bioafe_sentry **sentry, const bioafe_sentry_terms *terms,
                                      bioafe_ring *ring, bioafe_stim_watch *watch,
                                      bioafe_cutoff *cutoff)
    void bioafe_sentry_begin(bioafe_sentry *sentry, double duration_s)
    void bioafe_sentry_end(bioafe_sentry *sentry)
    bioafe_sentry_report bioafe_sentry_ask(bioafe_sentry *sentry)
    void bioafe_sentry_stop(bioafe_sentry *sentry)
    void bioafe_system_lend_stack()

cdef extern from "dft_state.h" nogil:
    enum: BIOAFE_STATE_REGIONS
    ctypedef struct bioafe_region:
        void *bytes
        size_t size
    void bioafe_dft_stream_state(bioafe_dft_stream *stream, bioafe_region *regions)
