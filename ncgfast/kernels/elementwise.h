/* The commonest operations of a traced function. On short vectors, NumPy's own loops spend most of
 * their time choosing a path. These are plain C, which the compiler vectorizes for each set. */

INLINE double operate(const int operation, double a, double b, double c) {
    switch (operation) {
    case NCG_ADD: return a + b;
    case NCG_SUBTRACT: return a - b;
    case NCG_MULTIPLY: return a * b;
    case NCG_DIVIDE: return a / b;
    case NCG_LESS: return a < b ? 1.0 : 0.0;
    case NCG_LESS_EQUAL: return a <= b ? 1.0 : 0.0;
    case NCG_EQUAL: return a == b ? 1.0 : 0.0;
    case NCG_TIMES: return (a != 0 ? b : 0.0) * (b != 0 ? a : 0.0);
    case NCG_WHERE: return a != 0 ? b : c;
    default: return a;
    }
}

/* Bit k of `vectors` is set if operand k is a vector. */
INLINE void operate_on(const int operation, const int vectors, ptrdiff_t n, const double *a,
                       const double *b, const double *c, double *__restrict out) {
    if (n == 1) out[0] = operate(operation, a[0], b[0], c[0]);
    else for (ptrdiff_t i = 0; i < (n & -NCG_PAD); i++)
        out[i] = operate(operation, a[vectors & 1 ? i : 0], b[vectors & 2 ? i : 0],
                         c[vectors & 4 ? i : 0]);
}

INLINE void elementwise(const int operation, char **operands, ptrdiff_t n,
                        const ptrdiff_t *strides) {
    const int second = operation != NCG_COPY, third = operation == NCG_WHERE;
    const int vectors = (strides[0] != 0) + 2 * (second && strides[1]) + 4 * (third && strides[2]);
#define ON(some) if (some < 2 << second << third && vectors == some) operate_on( \
        operation, some, n, (double *)operands[0], (double *)operands[second], \
        (double *)operands[second + third], (double *)operands[1 + second + third]);
    ON(3) else ON(2) else ON(1) else ON(0) else ON(4) else ON(5) else ON(6) else ON(7)
}

#define LOOP(name) \
    KERNEL void loop_##name(char **operands, const ptrdiff_t *n, const ptrdiff_t *strides, \
                            void *unused) { \
        (void)unused; \
        elementwise(NCG_##name, operands, *n, strides); \
    }
LOOP(ADD) LOOP(SUBTRACT) LOOP(MULTIPLY) LOOP(DIVIDE)
LOOP(LESS) LOOP(LESS_EQUAL) LOOP(EQUAL) LOOP(TIMES) LOOP(WHERE) LOOP(COPY)
