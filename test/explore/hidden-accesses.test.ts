import { expect, test } from 'vitest';
import { instrument } from '../../src/toolchain/clock/instrument.js';

/** The instructions after a hook that get a step of their own. */
function withSteps(hook: string, ...code: string[]): string[] {
  const lines = instrument([`call __tsan_${hook}@PLT`, ...code].map((line) => `\t${line}`).join('\n'), false);
  return code.filter((_, index) => lines.split('\n')[index + 1]?.includes('pushfq'));
}

test('each further move of a copy gets a step, up to the next call', () => {
  const moves = ['movq 8+from(%rip), %rdx', 'movups %xmm0, 16(%rbx,%rcx,8)', 'movb $0, (%rdi) # padding'];
  const code = ['movq from(%rip), %rax', '.loc 1 7 3', ...moves, 'call elsewhere', 'movq %rax, (%rbx)'];
  expect(withSteps('read_range', ...code)).toEqual(moves);
});

test.each([
  'movq %rax, -8(%rbp)',
  'movq %rax, 8(%rsp)',
  'movq %rax, %fs:8(%rdx)',
  'movq table@GOTPCREL(%rip), %rax',
  'movdqa .LC0(%rip), %xmm0',
  'leaq 8(%rbx), %rax',
  'vmovdqu8 (%rax), %zmm0{%k1}',
  'rep movsq',
])('%s gets none', (instruction) => {
  expect(withSteps('write16', 'movq %rax, (%rbx)', instruction)).toEqual([]);
});

test('the load and the store of a bit-field are two steps, and one instruction stays whole', () => {
  expect(withSteps('write8', 'andq (%r12), %rax', 'orq %rbx, %rax', 'movq %rax, (%r12)')).toEqual([
    'andq (%r12), %rax',
    'movq %rax, (%r12)',
  ]);
  expect(withSteps('write1', 'orb $1, flags(%rip)')).toEqual([]);
  expect(withSteps('write8', 'movq (%rbx), %rax', 'movq %rax, (%r12)')).toEqual([]);
});
