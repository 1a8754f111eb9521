// Many requests in one write, for QEMU's user-mode stub on a Unix socket.
//
// That stub reads 256 bytes at a time, and after each reply takes the next unread byte of the socket as its ack.
// So each block is padded to 256 bytes and followed by the acks of the replies that it will cause. The stub then
// never waits for us, and requests queued behind a resume are answered the moment that the guest next stops.

const BLOCK_BYTES = 256;

/** Between packets the stub ignores acks, so they also serve as padding. */
const ACK = '+';

export function layOutBurst(requests: readonly { wire: string; resumes: boolean }[]): string {
  let burst = '';
  let block = '';
  let replies = 0;
  const closeBlock = () => {
    burst += block.padEnd(BLOCK_BYTES + replies, ACK);
    block = '';
    replies = 0;
  };
  for (const { wire, resumes } of requests) {
    // A resume must end its block: from QEMU 8.1, any byte after it cancels the stop reply.
    const padding = resumes ? (BLOCK_BYTES - ((block.length + wire.length) % BLOCK_BYTES)) % BLOCK_BYTES : 0;
    let rest = ACK.repeat(padding) + wire;
    while (block.length + rest.length > BLOCK_BYTES) {
      const room = BLOCK_BYTES - block.length;
      block += rest.slice(0, room);
      rest = rest.slice(room);
      closeBlock();
    }
    block += rest;
    replies++;
    if (resumes) closeBlock();
  }
  if (block) closeBlock();
  return burst;
}
