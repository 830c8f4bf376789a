import type { DoctorContext } from 'natterd';

/** The config's own check has refused any place or role key that the terminal cannot have. */
export async function doctor({ ok, warn, checkPlaces, checkRoles }: DoctorContext): Promise<void> {
  if (process.stdin.isTTY) ok('input', 'a terminal');
  else warn('input', 'it is no terminal, so the bot hears only what is piped in', 'As a service, disable this adapter');
  await checkPlaces(() => undefined);
  await checkRoles(() => undefined);
}
