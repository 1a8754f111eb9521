# The parts of the grading scenario that must know what is in each register.

        .macro  function name
        .type   \name, @function
\name:
        .cfi_startproc
        .endm

        .macro  end name
        .cfi_endproc
        .size   \name, . - \name
        .endm

        .text
        .globl  ohmscope_syscall, ohmscope_report, ohmscope_interrupt

        function ohmscope_syscall
        mov     %rdi, %rax
        mov     %rsi, %rdi
        mov     %rdx, %rsi
        mov     %rcx, %rdx
        mov     %r8, %r10
        syscall
        ret
        end     ohmscope_syscall

# Sends the tick with values in the registers that no other thread has. It needs only rip and rsp back.
        function ohmscope_interrupt
        .irp    register, rbx, r12, r13, r14, r15, rcx, rdx, rbp
        push    %\register
        .cfi_adjust_cfa_offset 8
        .endr
        .cfi_rel_offset rbp, 0
        mov     %rdx, %rax
        .irp    register, rbx, r8, r9, r10, r12, r13, r14, r15
        inc     %rax
        mov     %rax, %\register
        .endr
        .irp    number, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
        inc     %rax
        movq    %rax, %xmm\number
        .endr
        # kill() looks only at the lower halves of its two arguments.
        shl     $32, %rax
        or      %rax, %rdi
        or      %rax, %rsi
        # With the number in the code, the probe would take this for a thread that yields, and not for the timer.
        mov     .Lkill(%rip), %eax
        syscall
        mov     16(%rsp), %rcx
        mov     %rdi, (%rcx)
        cmp     8(%rsp), %rdx
        setne   8(%rcx)
        cmp     (%rsp), %rbp
        setne   16(%rcx)
        .irp    register, rbp, rdx, rcx, r15, r14, r13, r12, rbx
        pop     %\register
        .cfi_adjust_cfa_offset -8
        .endr
        .cfi_restore rbp
        ret
        end     ohmscope_interrupt

# The exercise hands this function out, so a submission need not hand it in.
        .weak   call_ohmthread_exit
        function call_ohmthread_exit
        .cfi_undefined rip
        mov     %rax, %rdi
        call    ohmthread_exit
        end     call_ohmthread_exit

# An unfinished solution links with these, and never with the bundled runtime.
        .weak   ohmthread_create, ohmthread_exit
ohmthread_create:
ohmthread_exit:
        ud2

# QEMU runs all code on a page with a breakpoint slowly, so this function has a page to itself.
        .balign 4096
        function ohmscope_report
        ret
        end     ohmscope_report
        .balign 4096

        .section .rodata
.Lkill: .long   62

        .section .note.GNU-stack, "", @progbits
