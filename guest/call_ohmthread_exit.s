# Part e: a thread function returns to here. Its result is in rax, and ohmthread_exit wants it in rdi.

        .text
        .globl  call_ohmthread_exit
        .hidden call_ohmthread_exit
        .type   call_ohmthread_exit, @function
        .type   ohmthread_start, @function

        .cfi_startproc
        .cfi_undefined rip              # a backtrace ends here
ohmthread_start:                        # debuggers look up the byte before a return address
        nop
        .size   ohmthread_start, . - ohmthread_start
call_ohmthread_exit:
        mov     %rax, %rdi
        call    ohmthread_exit@PLT
        .cfi_endproc
        .size   call_ohmthread_exit, . - call_ohmthread_exit

        .section .note.GNU-stack, "", @progbits
