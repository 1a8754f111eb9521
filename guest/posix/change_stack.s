# Two ways of calling handler(signo, info, context) on another stack: see signal_stack.c.

        .text
        .globl  call_on_stack, enter_frame
        .hidden call_on_stack, enter_frame
        .type   call_on_stack, @function
        .type   enter_frame, @function

# call_on_stack(signo, info, context, handler, top)
call_on_stack:
        .cfi_startproc
        push    %rbp
        .cfi_def_cfa_offset 16
        .cfi_offset rbp, -16
        mov     %rsp, %rbp
        .cfi_def_cfa_register rbp
        and     $-16, %r8
        mov     %r8, %rsp
        call    *%rcx
        leave
        .cfi_def_cfa rsp, 8
        ret
        .cfi_endproc
        .size   call_on_stack, . - call_on_stack

# enter_frame(signo, info, context, handler), where context is in a signal frame, just above its return address
enter_frame:
        .cfi_startproc
        lea     -8(%rdx), %rsp
        jmp     *%rcx
        .cfi_endproc
        .size   enter_frame, . - enter_frame

        .section .note.GNU-stack, "", @progbits
