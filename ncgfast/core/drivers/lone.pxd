from ncgfast.core.method.evaluator cimport Server
from ncgfast.core.method.loop cimport Run


cdef int finish(Run run, Server server) except -1 nogil     # a run that has begun
