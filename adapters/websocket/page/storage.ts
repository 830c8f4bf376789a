/** `tab` lasts through a reload of this tab; `browser` is shared by all tabs, and holds a token only on request. */
type Scope = 'tab' | 'browser';

function area(scope: Scope): Storage {
  return scope === 'tab' ? sessionStorage : localStorage;
}

/** Several chats can share an origin behind a proxy. */
function keyFor(name: string): string {
  return `natterd:${location.pathname}:${name}`;
}

export function load<T>(scope: Scope, name: string): T | undefined {
  try {
    return JSON.parse(area(scope).getItem(keyFor(name)) ?? 'null') ?? undefined;
  } catch {
    return undefined;
  }
}

export function save(scope: Scope, name: string, value: unknown): void {
  try {
    if (value === undefined) area(scope).removeItem(keyFor(name));
    else area(scope).setItem(keyFor(name), JSON.stringify(value));
  } catch {
    // With storage blocked or full, the page only forgets more at a reload.
  }
}

/** Calls `changed` when another tab saves under this name. */
export function onSaved(name: string, changed: () => void): void {
  addEventListener('storage', ({ key }) => key === keyFor(name) && changed());
}

/** Carries messages between this chat's open tabs, and stores nothing. */
export const tabs = new BroadcastChannel(keyFor('tabs'));

/** Whether another tab has signed out since this one last asked. What this tab had saved is then gone. */
export function signedOutElsewhere(): boolean {
  const latest = load<string>('browser', 'signed-out');
  if (latest === undefined || latest === load('tab', 'signed-out')) return false;
  for (const name of ['login', 'outbox', 'drafts', 'active']) save('tab', name, undefined);
  save('tab', 'signed-out', latest);
  return true;
}

// A tab that was closed or asleep at the time must find out before anything reads what it had saved.
signedOutElsewhere();

/** `crypto.randomUUID` is missing on plain http. */
export function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, '0')).join('');
}
