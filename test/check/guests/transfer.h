/* A switch that keeps six registers on the stack. It has a page of its own, since a breakpoint slows its page. */
#include <stdint.h>

void transfer(uintptr_t **from, uintptr_t *to);
__asm__(".text; .balign 4096\n"
        ".type transfer, @function\n"
        "transfer: push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
        "  mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n"
        ".size transfer, . - transfer\n"
        ".balign 4096");
