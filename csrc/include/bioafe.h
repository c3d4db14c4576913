/* The bioafe core: DSP kernels, wire decoders and a port reader, in C11.
 *
 * The caller owns every buffer that it passes. Only functions that create or tune an object
 * allocate. An object may be used by one thread at a time unless its section says otherwise. */
#ifndef BIOAFE_H
#define BIOAFE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    BIOAFE_OK = 0,
    BIOAFE_EINVAL,  /* an argument is outside its stated range */
    BIOAFE_ENOMEM,  /* an allocation failed */
    BIOAFE_ERANGE,  /* a sample is outside its stated range */
    BIOAFE_ENOTSUP, /* not available on this processor or platform */
    BIOAFE_ESYSTEM  /* a system call failed; errno says why */
} bioafe_status;

/* ---- Code path ---------------------------------------------------------------------------- */

typedef enum { BIOAFE_SCALAR, BIOAFE_AVX2, BIOAFE_AVX512, BIOAFE_NEON } bioafe_simd;

bool bioafe_simd_available(bioafe_simd simd);

/* The path in use: the widest available, unless another was forced. */
bioafe_simd bioafe_simd_active(void);

/* Applies to the whole process. Call it while no other thread is inside the library. */
bioafe_status bioafe_simd_force(bioafe_simd simd);

/* ---- Threads ------------------------------------------------------------------------------ */

#define BIOAFE_MAX_THREADS 64

/* Do tasks 0 to count - 1 side by side, and wait for all. The caller's thread does the last, and
 * any for which no thread could be made. */
typedef void (*bioafe_task)(void *context, size_t number);
void bioafe_parallel(bioafe_task work, void *context, size_t count);

/* ---- Input arrays ------------------------------------------------------------------------- */

typedef enum {
    BIOAFE_I8,
    BIOAFE_U8,
    BIOAFE_I16,
    BIOAFE_U16,
    BIOAFE_I32,
    BIOAFE_U32,
    BIOAFE_I64,
    BIOAFE_U64,
    BIOAFE_F32,
    BIOAFE_F64
} bioafe_type;

/* Rows of samples in the caller's memory, at any alignment. */
typedef struct {
    const void *data;
    bioafe_type type;
    bool swapped; /* stored in the opposite byte order to this processor's */
    size_t rows;
    ptrdiff_t row_stride; /* bytes from a row to the next; may be zero or negative */
    ptrdiff_t stride;     /* bytes from a sample to the next; likewise */
} bioafe_samples;

/* ---- DFT at any frequency ----------------------------------------------------------------- */

#define BIOAFE_DFT_MIN_POINTS 4
#define BIOAFE_DFT_MAX_POINTS (1 << 24)

typedef enum { BIOAFE_HANN, BIOAFE_RECT } bioafe_window;
typedef struct bioafe_dft bioafe_dft;

/* Single precision is faster, with an error of up to 1e-5 of the largest sample. */
typedef enum { BIOAFE_DOUBLE, BIOAFE_SINGLE } bioafe_precision;

/* Plan X = 2 / sum(w) * sum(w[k] * x[k] * exp(-2j pi f k / rate_hz)) for each f in freq_hz.
 * Needs 0 <= f <= rate_hz / 2. Up to three frequencies take 16 bytes per point each. From three on
 * it takes 12 bytes per point, and about 1 kB each. */
bioafe_status bioafe_dft_create(bioafe_dft **plan, size_t n, const double *freq_hz, size_t n_freqs,
                                double rate_hz, bioafe_window window);

/* The same, in the precision given where that gains speed. The results are doubles either way. */
bioafe_status bioafe_dft_create_with(bioafe_dft **plan, size_t n, const double *freq_hz,
                                     size_t n_freqs, double rate_hz, bioafe_window window,
                                     bioafe_precision precision);

/* Optional: make 16-bit input several times faster, for up to 9 more bytes per point and frequency.
 * Its error is then up to 1e-6 of the largest sample; all other input stays within 1e-12. */
bioafe_status bioafe_dft_tune_16bit(bioafe_dft *plan);

/* Transform x->rows rows of n samples. out receives (real, imaginary) for each frequency of each
 * row, and must not overlap the input. Any number of threads may run one plan at once. */
void bioafe_dft_run(const bioafe_dft *plan, const bioafe_samples *x, double *out);

/* The same result to the last bit, with the rows shared among up to so many threads. A batch that
 * is too small to pay for them gets fewer. */
void bioafe_dft_run_threads(const bioafe_dft *plan, const bioafe_samples *x, double *out,
                            size_t threads);

void bioafe_dft_destroy(bioafe_dft *plan);

/* ---- DFT without a plan ------------------------------------------------------------------- */

/* The weights 2 * w[k] / sum(w) for n points, at 12 bytes each. Any number of threads may use it.
 */
typedef struct bioafe_taper bioafe_taper;
bioafe_status bioafe_taper_create(bioafe_taper **taper, size_t n, bioafe_window window);

/* Write the weighted samples of each row, as doubles or floats. */
void bioafe_taper_apply(const bioafe_taper *taper, bioafe_precision precision,
                        const bioafe_samples *x, void *out);

void bioafe_taper_destroy(bioafe_taper *taper);

/* What a tuned plan gives, within the same bounds, for frequencies that are used only a few times.
 * From three frequencies on it borrows up to 300 kB. */
bioafe_status bioafe_dft_once(const bioafe_taper *taper, const double *freq_hz, size_t n_freqs,
                              double rate_hz, bioafe_precision precision, const bioafe_samples *x,
                              double *out, size_t threads);

/* ---- DFT of a stream ---------------------------------------------------------------------- */

typedef struct bioafe_dft_stream bioafe_dft_stream;

/* Runs a plan, which must outlive it, on windows of one channel that begin every `hop` samples.
 * No error builds up, and NaN spoils only the windows that hold it. */
bioafe_status bioafe_dft_stream_create(bioafe_dft_stream **stream, const bioafe_dft *plan,
                                       uint64_t hop);

/* Whether it runs the plan's own tables, so that bioafe_dft_tune_16bit pays. */
bool bioafe_dft_stream_uses_tables(const bioafe_dft_stream *stream);

/* How many windows n more samples complete. */
size_t bioafe_dft_stream_count(const bioafe_dft_stream *stream, size_t n);

/* Take n samples from the first row of x. out receives a plan's results for those windows. */
void bioafe_dft_stream_feed(bioafe_dft_stream *stream, const bioafe_samples *x, size_t n,
                            double *out);

/* Forget the samples held. The next window begins after `skip` more. */
void bioafe_dft_stream_reset(bioafe_dft_stream *stream, uint64_t skip);

void bioafe_dft_stream_destroy(bioafe_dft_stream *stream);

/* ---- Every bin at once -------------------------------------------------------------------- */

#define BIOAFE_FFT_MIN_POINTS 512
#define BIOAFE_FFT_MAX_POINTS (1 << 20)

typedef struct bioafe_fft bioafe_fft;

/* n is a power of two. The plan keeps the code path that is active now. */
bioafe_status bioafe_fft_create(bioafe_fft **plan, size_t n, bioafe_window window,
                                bioafe_precision precision);

size_t bioafe_fft_scratch_bytes(const bioafe_fft *plan);

/* out receives (real, imaginary) for bins 0 to n / 2 of each row, scaled as by the DFT, as doubles
 * or floats. Threads may run one plan at once, each with a scratch of its own. */
void bioafe_fft_run(const bioafe_fft *plan, const bioafe_samples *x, void *scratch, void *out);

void bioafe_fft_destroy(bioafe_fft *plan);

/* ---- Periods of stimulation --------------------------------------------------------------- */

typedef struct bioafe_pulses bioafe_pulses;

/* With the amplifiers' offsets removed. NaN among a channel's samples gives NaN. */
typedef struct {
    double peak_voltage_mv, peak_current_ua, negative_charge_nc, positive_charge_nc;
    bool voltage_clipped, current_clipped;
} bioafe_pulse;

/* For the commanded current, as points of an amplitude and a hold. */
bioafe_status bioafe_pulses_create(bioafe_pulses **pulses, const double *amplitude_ua,
                                   const double *hold_us, size_t points, double rate_hz);

/* Measure one period, which may begin anywhere in the waveform: n packed samples of BIOAFE_F32 or
 * BIOAFE_F64 in each channel, n being the period rounded either way. Magnitudes from the rails on
 * count as clipped. */
bioafe_status bioafe_pulses_measure(bioafe_pulses *pulses, const void *voltage_mv,
                                    const void *current_ua, bioafe_type type, size_t n,
                                    double rail_mv, double rail_ua, bioafe_pulse *out);

void bioafe_pulses_destroy(bioafe_pulses *pulses);

/* ---- ADC codes ---------------------------------------------------------------------------- */

/* value = (code - zero) * scale + offset, for codes from lowest to highest. */
typedef struct {
    double zero, scale, offset, lowest, highest;
} bioafe_adc;

/* Convert codes->rows rows of n codes. NaN stays NaN. out may be the input itself if that is packed
 * float32. Returns BIOAFE_ERANGE if a code is out of range: *culprit is then such a code, and out
 * is only partly written. */
bioafe_status bioafe_adc_convert(const bioafe_adc *adc, const bioafe_samples *codes, size_t n,
                                 float *out, double *culprit);

/* ---- Heartbeats --------------------------------------------------------------------------- */

#define BIOAFE_BEATS_MIN_HZ 45
#define BIOAFE_BEATS_MAX_HZ 8000
#define BIOAFE_BEATS_HUMAN_BPM 250
#define BIOAFE_BEATS_MAX_BPM 1000
#define BIOAFE_BEATS_MIN_DELAY_S 0.1

typedef struct bioafe_beats bioafe_beats;

typedef struct {
    int64_t index; /* of the QRS complex's extreme, counting from the first sample, lost ones too */
    float contrast; /* its height over the noise around it */
    float likeness; /* its correlation with the beats before it, from -1 to 1 */
    bool follows;   /* false if the stretch since the beat before could not be read */
    bool is_sure;   /* false if noise could have made it, or moved it */
} bioafe_beat;

/* A detector for one lead of ECG, of any polarity, scale and offset. */
bioafe_status bioafe_beats_create(bioafe_beats **detector, double rate_hz);

/* The same with a deadline for each beat, which may be INFINITY, and for a heart that may be faster
 * than a human's. The limits above are for a human, and scale with max_bpm. */
bioafe_status bioafe_beats_create_with(bioafe_beats **detector, double rate_hz, double max_delay_s,
                                       double max_bpm);

/* No beat is reported later than this after its index. */
double bioafe_beats_delay_s(const bioafe_beats *detector);

/* The most beats that feeding n samples can give. For skip and flush, n is 0. */
size_t bioafe_beats_capacity(const bioafe_beats *detector, size_t n);

/* Each returns how many beats it wrote. The beats do not depend on how the input is split across
 * calls. NaN and infinity are missing samples, as are `lost` ones. A flush decides on all that is
 * held; samples may follow it, as they would a gap. */
size_t bioafe_beats_feed(bioafe_beats *detector, const double *x, size_t n, bioafe_beat *beats);
size_t bioafe_beats_skip(bioafe_beats *detector, uint64_t lost, bioafe_beat *beats);
size_t bioafe_beats_flush(bioafe_beats *detector, bioafe_beat *beats);

void bioafe_beats_destroy(bioafe_beats *detector);

/* ---- Stimulator frames -------------------------------------------------------------------- */

#define BIOAFE_STIM_FRAME_SAMPLES 200
#define BIOAFE_STIM_FRAME_BYTES 801

typedef struct bioafe_stim bioafe_stim;

/* A loss or a reply, which lies just before sample `position` of the output. */
typedef struct {
    size_t position;
    uint64_t lost;        /* samples missing here; 0 for a reply */
    const uint8_t *reply; /* the whole reply, from its 0xAA; valid during the callback */
    size_t reply_size;
} bioafe_stim_event;

typedef struct {
    float *voltage_mv, *current_ua; /* each with room for bioafe_stim_capacity() samples */
    size_t count;                   /* set to the number of samples delivered */
    void (*on_event)(void *context, const bioafe_stim_event *event); /* may be NULL */
    void *context;
} bioafe_stim_output;

/* divider and shunt_ohm are the device's setup. They give the range that samples must lie in. */
bioafe_status bioafe_stim_create(bioafe_stim **decoder, unsigned divider, unsigned shunt_ohm);

/* The byte order of a sweep's count, where both readings are possible. The default is low first. */
void bioafe_stim_set_big_endian(bioafe_stim *decoder, bool big_endian);

/* Samples of room that the output needs when `size` more bytes are fed. */
size_t bioafe_stim_capacity(const bioafe_stim *decoder, size_t size);

/* Decode bytes. A frame is held until what follows it has been checked.
 * The output does not depend on how the input is split across calls. */
void bioafe_stim_feed(bioafe_stim *decoder, const uint8_t *bytes, size_t size,
                      bioafe_stim_output *out);

/* Deliver what is held, because exactly `size` bytes are known to be missing after it. */
void bioafe_stim_skip(bioafe_stim *decoder, uint64_t size, bioafe_stim_output *out);

/* Deliver what is held, because the stream has ended. Further bytes begin a new stream. */
void bioafe_stim_flush(bioafe_stim *decoder, bioafe_stim_output *out);

/* Bytes so far that belonged to no delivered frame or reply. */
uint64_t bioafe_stim_skipped_bytes(const bioafe_stim *decoder);

void bioafe_stim_destroy(bioafe_stim *decoder);

/* ---- Lines of text ------------------------------------------------------------------------- */

/* A layout describes a whole line. Blanks may stand around the line and before any number.
 *   space  any blanks, or none          %u  an unsigned integer without leading zeros
 *   %_     a comma, semicolon or blank  %d  the same, with an optional minus
 *   %f     a number with a point        %2  one with exactly two decimals
 *   %n     %f or %u                     anything else stands for itself */
typedef struct {
    int layout;    /* its index, or -1 for one line that fits none */
    size_t rows;   /* lines taken */
    size_t values; /* numbers written, row by row */
    size_t size;   /* bytes taken */
} bioafe_line_run;

#define BIOAFE_LINE_MAX_FIELDS 16

/* Take the first line of text, and as many more of the same layout as follow and fit into `room`
 * numbers (at least BIOAFE_LINE_MAX_FIELDS). The text must end with a line feed. */
bioafe_line_run bioafe_lines_scan(const char *const *layouts, int n_layouts, const char *text,
                                  size_t size, double *out, size_t room);

/* A record's layout may also hold these. A line feed in it ends one line and begins the next.
 *   %g  any number, or a word such as nan, null, -- or true   %1 to %9  that many decimals
 *   %z  as %g, with leading zeros allowed                     %0        any NUL bytes, or none
 *   %s  a word that is skipped: up to a blank, or to the layout's next character     %%  a % */
typedef struct {
    size_t rows;   /* records taken */
    size_t values; /* numbers written, row by row */
    size_t size;   /* bytes taken */
    bool is_open;  /* the text or the room ran out, perhaps within a record */
} bioafe_record_run;

#define BIOAFE_RECORD_MAX_FIELDS 64

/* Take the records that the text begins with, as far as they fit into `room` numbers. The text must
 * end with a line feed, and `room` be at least BIOAFE_RECORD_MAX_FIELDS. */
bioafe_record_run bioafe_records_scan(const char *layout, const char *text, size_t size,
                                      double *out, size_t room);

typedef enum { BIOAFE_FITS, BIOAFE_ABOVE_TOP, BIOAFE_MISFIT, BIOAFE_UNDECIDED } bioafe_fit;

/* Judge x[first] to x[n - 1], which are bare readings from 0 to top. A line that lost or gained
 * digits is a lone value of another length, far from calm neighbours. The last value is undecided
 * if that depends on the next and `more` says that one may come. Returns how many do not fit. */
size_t bioafe_lines_judge(const double *x, size_t first, size_t n, double top, bool more,
                          uint8_t *verdicts);

/* ---- Text tables -------------------------------------------------------------------------- */

/* What a cell holds. They are bits, so that those of a column can be gathered. */
enum {
    BIOAFE_CELL_PLAIN = 1,    /* a number with no decimal mark; also nan and inf */
    BIOAFE_CELL_POINT = 2,    /* a number with a decimal point */
    BIOAFE_CELL_COMMA = 4,    /* a number with a decimal comma */
    BIOAFE_CELL_POINT_3 = 8,  /* as 1.234, whose point might group thousands */
    BIOAFE_CELL_COMMA_3 = 16, /* as 1,234 */
    BIOAFE_CELL_EMPTY = 32,
    BIOAFE_CELL_TEXT = 64
};

typedef struct {
    size_t columns, lines, stride; /* stride is at least lines */
    double *values;   /* [column * stride + line], correctly rounded; NaN for what is no number */
    uint8_t *kinds;   /* [column * stride + line] */
    uint32_t *widths; /* [line]: how many cells it has, not counting empty ones at its end */
    int64_t *starts;  /* [line]: its offset in the text */
} bioafe_table;

/* Fill the table from text[start] on, where there are at least that many line feeds. The delimiter
 * is one of ",;|" or a tab; a space stands for any run of blanks. Quotes do not span lines. */
void bioafe_table_scan(const char *text, size_t start, char delimiter, const bioafe_table *table);

/* Find one cell, quotes included, in a line that ends with a line feed. */
const char *bioafe_table_cell(const char *line, char delimiter, size_t column, size_t *size);

enum { BIOAFE_CELL_MAX_BYTES = 32 };

/* Print values[column * lines + line] as CSV that reads back exactly: as a float where
 * is_single[column], and otherwise as a double. out needs BIOAFE_CELL_MAX_BYTES for each value.
 * Returns the size. */
size_t bioafe_table_print(const double *values, const uint8_t *is_single, size_t columns,
                          size_t lines, char *out);

/* ---- AD5940 FIFO words --------------------------------------------------------------------- */

typedef enum {
    BIOAFE_AD5940_SINC3,
    BIOAFE_AD5940_SINC2,
    BIOAFE_AD5940_VARIANCE,
    BIOAFE_AD5940_MEAN,
    BIOAFE_AD5940_DFT
} bioafe_ad5940_source;

/* Split n words into their fields. value is an ADC code, or a signed 18-bit DFT part. mux is the
 * positive input of a filter's word, and 0 otherwise. The ECC bits are ignored. */
void bioafe_ad5940_unpack(const uint32_t *words, size_t n, int32_t *value, uint8_t *source,
                          uint8_t *mux, uint8_t *sequence);

/* ---- Byte ring: one writer and one taker, in any two threads ------------------------------ */

typedef struct bioafe_ring bioafe_ring;

typedef struct {
    size_t size;      /* bytes copied out */
    uint64_t dropped; /* bytes that overflowed directly after those */
    double arrived_s; /* when the last of all these came, on a steady clock; 0 if more remain */
    double pause_s;   /* the longest wait between two writes, which came before byte pause_at */
    size_t pause_at;
    bool ended; /* the ring is empty and the writer has finished */
    int error;  /* the errno that ended it; 0 for a hang-up */
} bioafe_ring_chunk;

bioafe_status bioafe_ring_create(bioafe_ring **ring, size_t capacity);

/* Never waits. Once the ring is full, bytes are counted and dropped until it has been emptied,
 * so that the place of a loss is always known. */
void bioafe_ring_write(bioafe_ring *ring, const uint8_t *bytes, size_t size);

/* Show every byte to `tap` as it is written, overflowing ones too. NULL removes the tap. */
typedef void (*bioafe_tap)(void *context, const uint8_t *bytes, size_t size);
void bioafe_ring_set_tap(bioafe_ring *ring, bioafe_tap tap, void *context);

void bioafe_ring_end(bioafe_ring *ring, int error);

/* Whether the writer has finished, though bytes may still wait. Any thread may ask. */
bool bioafe_ring_has_ended(bioafe_ring *ring, int *error);

/* Bytes waiting now, and bytes ever written, dropped ones included. */
size_t bioafe_ring_size(bioafe_ring *ring);
uint64_t bioafe_ring_written(bioafe_ring *ring);

/* Move up to `room` of the oldest bytes to out. Never waits. */
bioafe_ring_chunk bioafe_ring_take(bioafe_ring *ring, uint8_t *out, size_t room);

void bioafe_ring_destroy(bioafe_ring *ring);

/* ---- Reader thread ------------------------------------------------------------------------ */

/* On Windows each fd from here on is a handle cast to int: a COM port opened with
 * FILE_FLAG_OVERLAPPED, or a non-blocking socket. */

typedef struct bioafe_reader bioafe_reader;

/* Drain fd into ring until hang-up or an error, which ends the ring. Both must outlive the reader.
 */
bioafe_status bioafe_reader_start(bioafe_reader **reader, int fd, bioafe_ring *ring);

/* The same, but it lets no bytes gather, and writes a byte to the non-blocking `notice_fd` whenever
 * there is news in the ring. */
bioafe_status bioafe_reader_start_eager(bioafe_reader **reader, int fd, bioafe_ring *ring,
                                        int notice_fd);

/* Wake the thread, join it and free it. */
void bioafe_reader_stop(bioafe_reader *reader);

/* ---- Stopping the stimulator without the application's help -------------------------------- */

/* Why a cutoff tripped. Positive values are signal numbers. */
enum {
    BIOAFE_NOT_TRIPPED = 0,
    BIOAFE_OVER_CURRENT = -1,
    BIOAFE_CURRENT_PINNED = -2,
    BIOAFE_OPEN_CIRCUIT = -3,
    BIOAFE_OVER_CHARGE = -4
};

typedef struct bioafe_cutoff bioafe_cutoff;

/* A cutoff writes the stop command to fd when it trips; with fd -1 it only notes the cause.
 * On POSIX it trips on SIGINT, SIGTERM, SIGHUP, SIGTSTP, SIGSEGV, SIGBUS, SIGABRT, SIGFPE and
 * SIGILL unless they are ignored, and on SIGQUIT, SIGTRAP, SIGSYS and SIGXCPU unless they are
 * handled too. On Windows it trips on Ctrl-C (SIGINT), Ctrl-Break (SIGBREAK), the closing of the
 * console (SIGTERM) and an unhandled exception (SIGSEGV). Each then has its usual effect. */
bioafe_status bioafe_cutoff_create(bioafe_cutoff **cutoff, int fd);

/* Safe from any thread or signal handler. The first cause is kept. */
void bioafe_cutoff_trip(bioafe_cutoff *cutoff, int cause);
int bioafe_cutoff_cause(bioafe_cutoff *cutoff);

void bioafe_cutoff_destroy(bioafe_cutoff *cutoff);

/* What a sound stream stays within. It is judged in windows of whole periods. */
typedef struct {
    size_t window;          /* samples */
    float max_ua;           /* a second sample beyond this is an over-current */
    float rail_ua, rail_mv; /* the magnitudes that a clipped channel reads */
    size_t max_pinned;      /* samples per window that may read rail_ua */
    float min_peak_ua;      /* less than this, with the voltage at its end, is an open circuit */
    float compliance_mv;    /* where the voltage ends, if that is before rail_mv */
    float max_mean_ua;      /* of the current's magnitude */
} bioafe_stim_limits;

typedef struct bioafe_stim_watch bioafe_stim_watch;

/* Taps the ring, and trips the cutoff when the stream breaks the limits. Both must outlive it. */
bioafe_status bioafe_stim_watch_start(bioafe_stim_watch **watch, const bioafe_stim_limits *limits,
                                      unsigned divider, unsigned shunt_ohm, bioafe_ring *ring,
                                      bioafe_cutoff *cutoff);

/* Safe from any thread: a count of sound frames (it wraps), and the largest current seen. */
int bioafe_stim_watch_frames(bioafe_stim_watch *watch);
int bioafe_stim_watch_peak_ua(bioafe_stim_watch *watch);

void bioafe_stim_watch_stop(bioafe_stim_watch *watch);

#ifdef __cplusplus
}
#endif
#endif
