cdef extern from * nogil:
    """
    #include <stdlib.h>
    #include <stdio.h>
    static double tune(int k, double usual) {
        char name[4] = {'T', '0' + k / 10, '0' + k % 10, 0}; const char *v = getenv(name);
        return v ? atof(v) : usual;
    }
    """
    double tune(int k, double usual)
