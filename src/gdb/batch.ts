// A resume with the reads for the stop that follows it, encoded once and sent again and again.
import type { Connection, Request } from './connection.js';
import { encodePacket } from './framing.js';
import { parseStopReply, type Stop } from './stop-reply.js';

export interface BatchReplies {
  stop: Stop;
  /** None if the guest has ended. */
  replies: string[];
}

/** The stub answers in order, so the reads wait for the stop. One promise stands for all of the replies. */
export function prepareBatch(connection: Connection, resume: string, reads: string[]) {
  const resumeWire = encodePacket(resume);
  const encoded = reads.map((payload) => ({ payload, wire: encodePacket(payload) }));
  return (onStop: () => void): Promise<BatchReplies> =>
    new Promise((resolve, reject) => {
      const replies: string[] = [];
      let stop: Stop;
      const takeStop = (reply: string) => {
        onStop();
        stop = parseStopReply(reply);
        if (stop.kind !== 'signal') resolve({ stop, replies });
      };
      const take = (reply: string) => {
        if (replies.push(reply) === reads.length) resolve({ stop, replies });
      };
      const requests: Request[] = [{ payload: resume, wire: resumeWire, resumes: true, resolve: takeStop, reject }];
      for (const { payload, wire } of encoded) requests.push({ payload, wire, resumes: false, resolve: take, reject });
      connection.sendNow(requests);
    });
}
