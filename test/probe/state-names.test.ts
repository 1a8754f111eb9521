import { expect, test } from 'vitest';
import { statesNamed } from '../../src/runtimes/generic/state-names.js';

test.each([
  ['MCO_DEAD MCO_NORMAL MCO_RUNNING MCO_SUSPENDED', 'exited ? ready waiting'],
  ['Runnable WaitingForExit Ended NotFinished', 'ready waiting exited ?'],
  ['RUNSTATE_FREE RUNSTATE_NOT_READY RUNSTATE_DONE RUNSTATE_COUNT', 'gone waiting exited'],
  ['TSREADY TSASLEEP TSZOMBIE', 'ready sleeping exited'],
  ['UNUSED EMBRYO SLEEPING RUNNABLE ZOMBIE', 'gone gone sleeping ready exited'],
  ['THREAD_READY THREAD_DELAYED THREAD_DYING', 'ready sleeping exited'],
  ['Created Queued OnCpu Parked Over', 'ready ready ready waiting exited'],
  ['UNUSED USED INIT RUNNABLE OVERFLOWED', 'gone ready ready ready ?'],
  ['FREI BEREIT WARTEND SCHLAEFT BEENDET NICHT_BEREIT', 'gone ready waiting sleeping exited ?'],
  ['LIBRE PRET ELU EN_ATTENTE ENDORMI TERMINE', 'gone ready ready waiting sleeping exited'],
  ['PROCST_CRIACAO PROCST_APTO PROCST_EXEC PROCST_BLOQ PROCST_TERMINO', 'ready ready ready waiting exited'],
  ['NUEVO LISTO EJECUTANDO BLOQUEADO MUERTO', 'ready ready ready waiting exited'],
  ['PRONTO IN_ESECUZIONE IN_ATTESA TERMINATO', 'ready ready waiting exited'],
  [
    'T_RUN T_RDY T_NOT_RDY T_BLK T_SUSP T_SLP T_ZOMB T_TERM',
    'ready ready waiting waiting waiting sleeping exited exited',
  ],
  ['READY RUNNING', 'ready ready'],
  ['RUN RUNNING RUNNABLE', 'ready ready ready'],
  ['kReady kDeadlocked kIncomplete kBlockedUntilReady', 'ready ? ? waiting'],
])('%s', (names, states) => {
  expect([...statesNamed(names.split(' ')).values()].map((state) => state ?? '?').join(' ')).toBe(states);
});
