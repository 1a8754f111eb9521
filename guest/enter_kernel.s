# long enter_kernel(number, a, b, c, d, e, f) makes a system call, and returns its result or a negated error number.

        .text
        .globl  enter_kernel
        .hidden enter_kernel
        .type   enter_kernel, @function

        .fill   40, 1, 0x90             # ohmscope looks for a call's number in the bytes before it, and must find none
enter_kernel:
        .cfi_startproc
        mov     %rdi, %rax
        mov     %rsi, %rdi
        mov     %rdx, %rsi
        mov     %rcx, %rdx
        mov     %r8, %r10
        mov     %r9, %r8
        mov     8(%rsp), %r9
        syscall
        ret
        .cfi_endproc
        .size   enter_kernel, . - enter_kernel

        .section .note.GNU-stack, "", @progbits
