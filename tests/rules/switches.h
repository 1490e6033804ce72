/* As switches.py. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { RULE_QUIET, RULE_FIRED, RULE_OFF };

static char *rules_board;

__attribute__((constructor)) static void map_rules_board(void) {
    int file = open(getenv("RULES_BOARD"), O_RDWR);
    rules_board = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (rules_board == MAP_FAILED) abort();
    close(file);
}

static int rule_fires(int number) {
    if (rules_board[number] == RULE_OFF) return 0;
    rules_board[number] = RULE_FIRED;
    return 1;
}
