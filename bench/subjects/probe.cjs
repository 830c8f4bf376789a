// Preloaded into every subject. It tells the benchmark what the whole process has used, its threads included.
if (require('node:worker_threads').isMainThread) {
  process.on('message', () => {
    const { user, system } = process.cpuUsage();
    process.send({ cpu: user + system, rss: process.memoryUsage.rss() });
  });
  process.on('disconnect', () => process.exit());
}
