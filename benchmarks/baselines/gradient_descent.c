/* Gradient descent on least squares, on one thread. The compiler is given AGENTS, DIMENSION,
   ROUNDS and HEARD: an agent's neighbours and itself. Returns the buffer that holds the result. */

typedef double Row[DIMENSION];

static void play_round(const Row *restrict features, const double *restrict targets,
                       const int (*restrict senders)[HEARD],
                       const double (*restrict weights)[HEARD], double step,
                       const Row *restrict x, Row *restrict next)
{
    for (int i = 0; i < AGENTS; i++) {
        double score = 0;
#pragma omp simd reduction(+ : score)
        for (int d = 0; d < DIMENSION; d++)
            score += features[i][d] * x[i][d];
        const double pull = step * (targets[i] - score);
#pragma omp simd
        for (int d = 0; d < DIMENSION; d++) {
            double mixed = 0;
#pragma GCC unroll 16
            for (int k = 0; k < HEARD; k++)
                mixed += weights[i][k] * x[senders[i][k]][d];
            next[i][d] = mixed + pull * features[i][d];
        }
    }
}

int descend(const Row (*features)[AGENTS], const double (*targets)[AGENTS],
            const int (*senders)[HEARD], const double (*weights)[HEARD], Row (*buffers)[AGENTS],
            double step)
{
    for (int t = 0; t < ROUNDS; t++)
        play_round(features[t], targets[t], senders, weights, step, buffers[t % 2],
                   buffers[1 - t % 2]);
    return ROUNDS % 2;
}
