// Follows a swing, and prints each time, sample, mean and covariance.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "pendulum.h"

static PendulumTracker tracker;

static void expect(PendulumStatus status, PendulumStatus expected) {
    if (status != expected) {
        fprintf(stderr, "status %d in place of %d\n", (int)status, (int)expected);
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    const float mean[2] = {0.5f, 0.0f}, deviations[2] = {0.3f, 0.3f};
    expect(pendulum_correct(NULL, 0.0f), PENDULUM_STATUS_NULL_POINTER);
    expect(pendulum_correct(&tracker, 0.0f), PENDULUM_STATUS_NOT_STARTED);
    expect(pendulum_start(&tracker, 0.7f, 0.0, &mean, &deviations), PENDULUM_STATUS_OK);

    for (int k = 1; k <= 100; k++) {
        const double time = 0.25 * k;
        const float angle = (float)(0.6 * exp(-0.1 * time) * cos(3.1 * time));
        expect(pendulum_predict_to(&tracker, time), PENDULUM_STATUS_OK);
        expect(pendulum_correct(&tracker, angle), PENDULUM_STATUS_OK);

        // Mistakes leave no trace.
        expect(pendulum_correct(&tracker, NAN), PENDULUM_STATUS_BAD_INPUT);
        expect(pendulum_predict_to(&tracker, 0.0), PENDULUM_STATUS_TIME_REVERSED);

        PendulumEstimate now;
        expect(pendulum_estimate(&tracker, &now), PENDULUM_STATUS_OK);
        printf("%.9g %.9g %.9g %.9g %.9g %.9g %.9g %.9g\n", now.time, angle, now.mean[0], now.mean[1],
               now.covariance[0][0], now.covariance[0][1], now.covariance[1][0], now.covariance[1][1]);
    }
    return EXIT_SUCCESS;
}
