// The least that a reader of a trace must do: stream the file and give each line to JSON.parse.
import { createReadStream } from 'node:fs';

let unfinished = '';
for await (const piece of createReadStream(process.argv[2] ?? '', 'utf8')) {
  let from = 0;
  for (let end = piece.indexOf('\n'); end >= 0; end = piece.indexOf('\n', from)) {
    JSON.parse(unfinished + piece.slice(from, end));
    unfinished = '';
    from = end + 1;
  }
  unfinished += piece.slice(from);
}
