// Preloaded into every subject. It tells the benchmark what the whole process has used, its threads included.
if (require('node:worker_threads').isMainThread) {
  process.on('message', (request) => {
    if (request === 'collect') {
      require('node:v8').setFlagsFromString('--expose-gc');
      require('node:vm').runInNewContext('gc')();
    }
    const { user, system } = process.cpuUsage();
    const { rss, heapUsed } = process.memoryUsage();
    process.send({ cpu: user + system, rss, heap: heapUsed });
  });
  process.on('disconnect', () => process.exit());
}
