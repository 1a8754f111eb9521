// The least that a client in Node must do to show registers: pass each SIGALRM on, and have them sent. It decodes nothing.
// With `wait`, it asks for about as many bytes as `record` does at a yield, and passes the signal on once they have come.
// Usage: node node-floor.mjs SOCKET [wait]
import { connect } from 'node:net';

const BLOCK_BYTES = 256;
const waits = process.argv[3] === 'wait';
const requests = waits ? 3 : 1;

/**
 * The resume and the requests behind it leave in one write, laid out as src/gdb/burst.ts explains.
 * @param {string} resume
 * @returns {Buffer}
 */
const burst = (resume) =>
  Buffer.from(`${resume.padStart(BLOCK_BYTES, '+')}+${'$g#67'.repeat(requests).padEnd(BLOCK_BYTES + requests, '+')}`);

const passOn = burst('$C0e#d8');
const buffer = Buffer.allocUnsafe(64 << 10);
let replies = 0;
const stub = connect({
  path: process.argv[2] ?? '',
  onread: {
    buffer,
    callback(length) {
      const text = buffer.toString('latin1', 0, length);
      for (let end = waits ? text.indexOf('#') : -1; end !== -1; end = text.indexOf('#', end + 1)) replies++;
      if (waits ? replies > requests : text.includes('$T0e')) {
        replies = 0;
        stub.write(passOn);
      }
      return true;
    },
  },
});
// QEMU leaves the last request unread when the guest ends, which resets the connection.
stub.on('error', () => {});
stub.write(burst('$c#63'));
