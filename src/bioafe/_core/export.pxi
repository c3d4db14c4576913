# The table of functions that other extensions import; see include/bioafe_python.h.

cdef extern from "bioafe_python.h":
    """
    static PyObject *export_functions(void) {
        static const bioafe_table_of_functions table = {
            sizeof table,
            bioafe_dft_create, bioafe_dft_tune_16bit, bioafe_dft_run, bioafe_dft_run_threads,
            bioafe_dft_destroy, bioafe_adc_convert,
            bioafe_stim_create, bioafe_stim_capacity, bioafe_stim_feed, bioafe_stim_skip,
            bioafe_stim_flush, bioafe_stim_destroy,
            bioafe_beats_create, bioafe_beats_capacity, bioafe_beats_feed, bioafe_beats_skip,
            bioafe_beats_flush, bioafe_beats_destroy,
            bioafe_dft_create_with, bioafe_taper_create, bioafe_taper_apply, bioafe_taper_destroy,
            bioafe_dft_once, bioafe_dft_stream_create, bioafe_dft_stream_uses_tables,
            bioafe_dft_stream_count, bioafe_dft_stream_feed, bioafe_dft_stream_reset,
            bioafe_dft_stream_destroy, bioafe_fft_create, bioafe_fft_scratch_bytes, bioafe_fft_run,
            bioafe_fft_destroy, bioafe_pulses_create, bioafe_pulses_measure, bioafe_pulses_destroy,
            bioafe_beats_create_with,
        };
        return PyCapsule_New((void *)&table, "bioafe._c_api", NULL);
    }
    """
    object export_functions()

_c_api = export_functions()
