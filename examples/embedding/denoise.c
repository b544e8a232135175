/* Denoise a step with the C library. See docs/embedding.md for how to build this. */
#include <stdio.h>
#include <stdlib.h>

#include <subnyq.h>

int main(void)
{
    const int64_t shape[1] = {4};
    const float noisy[4] = {0, 0, 200, 200};
    float clean[4];
    void *work = malloc(snq_prox_tv_workspace(SNQ_F32, 1, 1, shape));
    const snq_status status = snq_prox_tv(SNQ_F32, 1, 1, shape, noisy, 10, NULL, 1000, 1e-6, NULL, clean, work);
    free(work);
    if (status != SNQ_OK) {
        fprintf(stderr, "%s\n", snq_status_message(status));
        return 1;
    }
    printf("%.1f %.1f %.1f %.1f\n", clean[0], clean[1], clean[2], clean[3]);
    return 0;
}
