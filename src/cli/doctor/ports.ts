import { once } from 'node:events';
import { createServer } from 'node:net';
import { type DeferredCheck, formatPath } from '../../config/faults.js';
import { describeError } from '../../log/describe-error.js';
import { Section } from './report.js';

async function bindError(host: string, port: number): Promise<NodeJS.ErrnoException | undefined> {
  const server = createServer((socket) => socket.destroy());
  try {
    await once(server.listen({ host, port, exclusive: true }), 'listening');
    await once(server.close(), 'close');
    return undefined;
  } catch (error) {
    return error as NodeJS.ErrnoException;
  }
}

/** Tries each address that `http` or a plugin will listen on. `running` is `undefined` where the store cannot tell. */
export async function checkPorts(reported: readonly DeferredCheck[], running: boolean | undefined): Promise<Section> {
  const section = new Section('Ports');
  for (const check of reported) {
    if (check.kind !== 'listens') continue;
    const { host, port, path } = check;
    const address = `${host.includes(':') ? `[${host}]` : host}:${port}`;
    const subject = `${address} for ${formatPath(path.slice(0, -1))}`;
    const change = `change ${formatPath(path)}`;
    const error = await bindError(host, port);
    if (!error) section.add('ok', subject, 'free');
    else if (error.code === 'EACCES') {
      section.add('FAIL', subject, 'this user may not listen there', `Set ${formatPath(path)} above 1023`);
    } else if (error.code !== 'EADDRINUSE') {
      const mend = `Set "host" to an address of this machine, such as 127.0.0.1 or 0.0.0.0`;
      section.add('FAIL', subject, `cannot listen there (${error.code ?? describeError(error)})`, mend);
    } else if (running) section.add('ok', subject, 'in use, as expected while the bot runs');
    else if (running === false) section.add('FAIL', subject, 'another program listens there', `Stop it, or ${change}`);
    else section.add('warn', subject, 'in use', `Unless this bot is running, stop the other program or ${change}`);
  }
  return section;
}
