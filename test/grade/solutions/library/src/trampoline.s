        .globl  after_return
after_return:
        mov     %rax, %rdi
        call    ohmthread_exit
