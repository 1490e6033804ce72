cdef extern from * nogil:
    """
    #include <stdlib.h>
    #include <stdio.h>
    static double tune(int k, double usual) {
        static double seen[64]; static int known[64];
        if (!known[k]) { char name[8]; sprintf(name, "T%d", k); const char *v = getenv(name);
            known[k] = v ? 2 : 1; if (v) seen[k] = atof(v); }
        return known[k] == 2 ? seen[k] : usual;
    }
    """
    double tune(int k, double usual)
