/** Writes one JSON line. */
export function log(event: string, fields: object = {}): void {
  console.log(JSON.stringify({ time: new Date().toISOString(), event, ...fields }));
}

/** An error's code or class. Its message is not for the log, since a driver's can quote a user's data. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error
    ? ((error as NodeJS.ErrnoException).code ?? error.constructor.name)
    : undefined;
}

/** An error's stack frames, without its message. */
export function framesOf(error: unknown): string[] | undefined {
  return error instanceof Error
    ? (error.stack?.replace(error.message, '').match(/(?<=^ {4})at .*:\d+:\d+\)?$/gm) ?? undefined)
    : undefined;
}
