import { ProtocolError } from './errors.js';

export type Stop =
  /** The guest stands still, and `signal` has not been delivered. */
  { kind: 'signal'; signal: number } | { kind: 'exited'; status: number } | { kind: 'killed'; signal: number };

export function parseStopReply(reply: string): Stop {
  const match = /^([STWX])([0-9a-f]{1,2})/i.exec(reply);
  if (!match) throw new ProtocolError(`Expected a stop reply from the debug stub, but got "${reply.slice(0, 40)}".`);
  const code = Number.parseInt(match[2] ?? '', 16);
  if (match[1] === 'W') return { kind: 'exited', status: code };
  return { kind: match[1] === 'X' ? 'killed' : 'signal', signal: code };
}
