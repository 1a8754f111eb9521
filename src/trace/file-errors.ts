import { codeOf, messageOf, UserError } from '../errors.js';

const NO_ROOM = 'Free some space, or write to another disk.';
const CHECK_PATH = 'Check the path.';
const CHECK_RIGHTS = 'Check the permissions, or choose another file.';

const CAUSES: Record<string, [cause: string, cure: string]> = {
  ENOENT: ['no such file or directory', CHECK_PATH],
  ENOTDIR: ['part of the path is not a directory', CHECK_PATH],
  EISDIR: ['it is a directory', 'Name a file.'],
  EACCES: ['permission denied', CHECK_RIGHTS],
  EPERM: ['permission denied', CHECK_RIGHTS],
  EROFS: ['the file system is read-only', CHECK_RIGHTS],
  EEXIST: ['it already exists', 'Choose another name, or add --force to overwrite it.'],
  ENOSPC: ['the disk is full', NO_ROOM],
  EDQUOT: ['the disk quota is used up', NO_ROOM],
  EFBIG: ['the file has reached the size limit', NO_ROOM],
};

export function fileError(doing: 'read' | 'write', path: string, error: unknown): UserError {
  if (error instanceof UserError) return error;
  const [cause, cure] = CAUSES[codeOf(error) ?? ''] ?? [messageOf(error)];
  return new UserError(`cannot ${doing} ${path}: ${cause}`, cure);
}
