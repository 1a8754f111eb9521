/* A header of macros alone, which the debug information does not list. */
#define PRONTA 0
#define EXECUTANDO 1
#define SUSPENSA 2
#define TERMINADA 3
