// Apart from the reader, whose schema takes a tenth of a second to load.
import { stat } from 'node:fs/promises';
import { Damage, fileText } from './file-text.js';

/** Tells a trace from a program or a source file. A damaged or newer trace counts, so that reading it can say why. */
export async function looksLikeTrace(path: string): Promise<boolean> {
  try {
    const status = await stat(path);
    // Looking into a pipe would use it up, and a program cannot be run from one.
    if (!status.isFile()) return status.isFIFO();
    for await (const text of fileText(path)) return /\.trace(\.gz)?$/i.test(path) || /^\s*(\{\s*"|\[\d+,\[)/.test(text);
    return false;
  } catch (error) {
    return error instanceof Damage;
  }
}
