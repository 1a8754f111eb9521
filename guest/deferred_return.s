# A library function returns to here when the timer ran out inside it: see preempt.c.

        .set    SYS_tkill, 200
        .set    SIGALRM, 14

        .text
        .globl  deferred_return
        .hidden deferred_return
        .type   deferred_return, @function

        .balign 8
        .quad   real_return_address - .
        .cfi_startproc
        .cfi_personality 0x1b, deferral_personality
        .cfi_def_cfa rsp, 0
        # Tells unwinders where the caller is. As a DWARF expression for rip:
        #   if the 8 bytes before rip are "deferred", load real_return_address through the offset before them;
        #   if not, the stack has been put right already.
        .cfi_escape 0x16, 16, 25, 0x80, 0, 0x12, 0x38, 0x1c, 0x06
        .cfi_escape 0x0e, 0x64, 0x65, 0x66, 0x65, 0x72, 0x72, 0x65, 0x64, 0x2e, 0x28, 6, 0
        .cfi_escape 0x40, 0x1c, 0x12, 0x06, 0x22, 0x06
deferred_preemption:                    # what debuggers call this frame: they look before the return address
        .ascii  "deferred"
        .type   deferred_preemption, @function
        .size   deferred_preemption, 8
deferred_return:
        push    real_return_address(%rip)
        .cfi_def_cfa_offset 8
        .cfi_offset rip, -8
        .irp    register, rax, rcx, rsi, rdi, r11
        push    %\register
        .cfi_adjust_cfa_offset 8
        .endr
        cmpl    $0, preemption_due(%rip)
        je      1f
        mov     $SYS_tkill, %eax
        mov     process_id(%rip), %edi
        mov     $SIGALRM, %esi
        syscall
1:      .irp    register, r11, rdi, rsi, rcx, rax
        pop     %\register
        .cfi_adjust_cfa_offset -8
        .endr
        ret
        .cfi_endproc
        .size   deferred_return, . - deferred_return

# In a static executable the linker puts all cold code first, then the program, the runtime, and the libraries.

        .globl  static_program_start, static_program_end
        .hidden static_program_start, static_program_end
        .section .text.exit, "ax", @progbits
static_program_start:
        nop
        .section .text.ohmthread_end, "ax", @progbits
static_program_end:
        nop

        .section .note.GNU-stack, "", @progbits
