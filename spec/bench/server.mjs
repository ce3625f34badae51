// One contestant in its own process. It answers its parent's questions about its work and its memory.
import { createServer } from 'node:http';
import { contestants, useDatabase } from './contestants.mjs';
import { signInContestants } from './sign-in-contestants.mjs';

const { contestant, ...options } = JSON.parse(process.argv[2]);
if (options.databaseUrl) await useDatabase(options.databaseUrl);
const handler = await { ...contestants, ...signInContestants }[contestant](options);
let requests = 0;
const server = createServer((req, res) => {
  requests += 1;
  handler(req, res);
});
server.listen({ port: 0, host: '127.0.0.1', backlog: 4096 }, () => {
  process.send({ port: server.address().port, tokens: handler.tokens });
});

const answers = {
  work: () => ({ requests, cpuMicroseconds: answers.cpuMicroseconds() }),
  cpuMicroseconds() {
    const { user, system } = process.cpuUsage();
    return user + system;
  },
  heapBytes() {
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, external } = process.memoryUsage();
    return heapUsed + external;
  },
};
process.on('message', (question) => process.send(answers[question]()));
process.on('disconnect', () => process.exit());
