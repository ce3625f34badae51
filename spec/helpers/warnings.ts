import { vi } from 'vitest';

/** Collects our warnings until the test ends, as `{ code, message }`. */
export function watchWarnings() {
  const warnings = [];
  vi.spyOn(process, 'emitWarning').mockImplementation((message, { type, code } = {}) => {
    if (type === 'UserInfoWarning') warnings.push({ code, message });
  });
  return warnings;
}
