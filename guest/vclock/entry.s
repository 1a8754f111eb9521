# Where a step arrives when the countdown has run out. Every register and flag is as it was afterwards.

        .text
        .globl  __vclock_loop_step, __vclock_step
        .type   __vclock_loop_step, @function
        .type   __vclock_step, @function

# For loops in which the flags may be live, so that the countdown cannot be decremented in line.
__vclock_loop_step:
        .cfi_startproc
        pushfq
        .cfi_adjust_cfa_offset 8
        decq    __vclock(%rip)
        js      .Lsave
        popfq
        .cfi_adjust_cfa_offset -8
        ret
        .size   __vclock_loop_step, . - __vclock_loop_step

__vclock_step:
        pushfq
        .cfi_adjust_cfa_offset 8
.Lsave:
        .irp    register, rcx, rax, rdx, rbx, rbp, rsi, rdi, r15, r14, r13, r12, r11, r10, r9, r8
        push    %\register
        .cfi_adjust_cfa_offset 8
        .endr
        .cfi_rel_offset rbx, 88
        mov     %rsp, %rbx
        .cfi_def_cfa_register rbx
        and     $-16, %rsp
        cld
        mov     %rbx, %rdi
        call    take_step
        mov     %rbx, %rsp
        .cfi_def_cfa_register rsp
        .irp    register, r8, r9, r10, r11, r12, r13, r14, r15, rdi, rsi, rbp, rbx, rdx, rax, rcx
        pop     %\register
        .cfi_adjust_cfa_offset -8
        .endr
        .cfi_restore rbx
        popfq
        .cfi_adjust_cfa_offset -8
        ret
        .cfi_endproc
        .size   __vclock_step, . - __vclock_step

# A breakpoint slows all code on its page under QEMU, so these have a page of their own.
        .balign 4096
        .irp    name, __vclock_heartbeat, __vclock_first_arming
        .globl  \name
        .type   \name, @function
\name:
        .cfi_startproc
        ret
        .cfi_endproc
        .size   \name, . - \name
        .endr
        .balign 4096

        .section .note.GNU-stack, "", @progbits
