/* The core of an installed bioafe, for Python extensions. There is nothing to link.
 *
 * Call bioafe_import() once, with the GIL, in each file that uses it. Then bioafe_api->NAME is
 * bioafe_NAME of bioafe.h, and needs no GIL. Later releases only add to the end of the table. */
#ifndef BIOAFE_PYTHON_H
#define BIOAFE_PYTHON_H

#include <Python.h>

#include "bioafe.h"

typedef struct {
    size_t size;
    bioafe_status (*dft_create)(bioafe_dft **, size_t, const double *, size_t, double,
                                bioafe_window);
    bioafe_status (*dft_tune_16bit)(bioafe_dft *);
    void (*dft_run)(const bioafe_dft *, const bioafe_samples *, double *);
    void (*dft_run_threads)(const bioafe_dft *, const bioafe_samples *, double *, size_t);
    void (*dft_destroy)(bioafe_dft *);
    bioafe_status (*adc_convert)(const bioafe_adc *, const bioafe_samples *, size_t, float *,
                                 double *);
    bioafe_status (*stim_create)(bioafe_stim **, unsigned, unsigned);
    size_t (*stim_capacity)(const bioafe_stim *, size_t);
    void (*stim_feed)(bioafe_stim *, const uint8_t *, size_t, bioafe_stim_output *);
    void (*stim_skip)(bioafe_stim *, uint64_t, bioafe_stim_output *);
    void (*stim_flush)(bioafe_stim *, bioafe_stim_output *);
    void (*stim_destroy)(bioafe_stim *);
    bioafe_status (*beats_create)(bioafe_beats **, double);
    size_t (*beats_capacity)(const bioafe_beats *, size_t);
    size_t (*beats_feed)(bioafe_beats *, const double *, size_t, bioafe_beat *);
    size_t (*beats_skip)(bioafe_beats *, uint64_t, bioafe_beat *);
    size_t (*beats_flush)(bioafe_beats *, bioafe_beat *);
    void (*beats_destroy)(bioafe_beats *);
    bioafe_status (*dft_create_with)(bioafe_dft **, size_t, const double *, size_t, double,
                                     bioafe_window, bioafe_precision);
    bioafe_status (*taper_create)(bioafe_taper **, size_t, bioafe_window);
    void (*taper_apply)(const bioafe_taper *, bioafe_precision, const bioafe_samples *, void *);
    void (*taper_destroy)(bioafe_taper *);
    bioafe_status (*dft_once)(const bioafe_taper *, const double *, size_t, double,
                              bioafe_precision, const bioafe_samples *, double *, size_t);
    bioafe_status (*dft_stream_create)(bioafe_dft_stream **, const bioafe_dft *, uint64_t);
    bool (*dft_stream_uses_tables)(const bioafe_dft_stream *);
    size_t (*dft_stream_count)(const bioafe_dft_stream *, size_t);
    void (*dft_stream_feed)(bioafe_dft_stream *, const bioafe_samples *, size_t, double *);
    void (*dft_stream_reset)(bioafe_dft_stream *, uint64_t);
    void (*dft_stream_destroy)(bioafe_dft_stream *);
    bioafe_status (*fft_create)(bioafe_fft **, size_t, bioafe_window, bioafe_precision);
    size_t (*fft_scratch_bytes)(const bioafe_fft *);
    void (*fft_run)(const bioafe_fft *, const bioafe_samples *, void *, void *);
    void (*fft_destroy)(bioafe_fft *);
    bioafe_status (*pulses_create)(bioafe_pulses **, const double *, const double *, size_t,
                                   double);
    bioafe_status (*pulses_measure)(bioafe_pulses *, const void *, const void *, bioafe_type,
                                    size_t, double, double, bioafe_pulse *);
    void (*pulses_destroy)(bioafe_pulses *);
    bioafe_status (*beats_create_with)(bioafe_beats **, double, double, double);
} bioafe_table_of_functions;

static const bioafe_table_of_functions *bioafe_api;

/* Returns 0, or -1 with a Python exception set. */
static inline int bioafe_import(void) {
    bioafe_api = (const bioafe_table_of_functions *)PyCapsule_Import("bioafe._c_api", 0);
    if (bioafe_api && bioafe_api->size < sizeof *bioafe_api) {
        PyErr_SetString(PyExc_ImportError, "this extension was built for a newer bioafe");
        bioafe_api = NULL;
    }
    return bioafe_api ? 0 : -1;
}

#endif
