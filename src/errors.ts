/** A failure that the user can mend. It is shown as its cause and cure, without a stack trace. */
export class UserError extends Error {
  override name = 'UserError';

  constructor(
    readonly problem: string,
    readonly cure?: string,
  ) {
    super(cure ? `${problem}\n${cure}` : problem);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
