// gdb treats a guest as a Linux process only if the stub has the register orig_rax, which older QEMUs lack.
// Without it gdb looks for no shared libraries and knows no signal frames, so the relay adds it as the last register.

const FEATURE = '<feature name="org.gnu.gdb.i386.linux"><reg name="orig_rax" bitsize="64" type="int"/></feature>';

/** Its value, which is always -1: no system call waits to be restarted. */
export const NO_SYSCALL = 'ff'.repeat(8);

export const describeOrigRax = (targetXml: Buffer): Buffer =>
  Buffer.from(targetXml.toString('latin1').replace('</target>', `${FEATURE}</target>`), 'latin1');
