package bench_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

const rowFormat = "%-6s %-8s %-16s %-8s %-8s %-14s %-12s %7s %7s %10s\n"

// row is what one line of the table compares.
type row struct{ store, gate, credentials, backend, against string }

// comparison holds the runs of one row, in pairs.
type comparison struct{ plain, gated []result }

// compare swaps the order in every pair, so that a drift favours neither side.
func compare(b *testing.B, plain, gated target) (c comparison) {
	for round := range *rounds {
		if round%2 == 0 {
			c.plain = append(c.plain, plain.load(b, *duration))
		}
		c.gated = append(c.gated, gated.load(b, *duration))
		if round%2 == 1 {
			c.plain = append(c.plain, plain.load(b, *duration))
		}
	}
	return c
}

// print gives the geometric mean of the pairs' ratios, with two standard errors.
func (c comparison) print(label row) {
	var logs []float64
	var mean, squares float64
	n := float64(len(c.plain))
	for i, plain := range c.plain {
		logs = append(logs, math.Log(c.gated[i].rate()/plain.rate()))
		mean += logs[i] / n
	}
	for _, value := range logs {
		squares += (value - mean) * (value - mean)
	}
	slices.Sort(logs)
	ratio := fmt.Sprintf("%.3f ± %.3f", math.Exp(mean), 2*math.Exp(mean)*math.Sqrt(squares/(n-1)/n))
	middle := fmt.Sprintf("%.2f-%.2f", math.Exp(logs[len(logs)/4]), math.Exp(logs[3*len(logs)/4]))
	plain, gated, cpu := sum(c.plain), sum(c.gated), "unknown"
	if plain.cpu > 0 {
		cpu = fmt.Sprintf("%.1f µs", gated.cpuMicros()-plain.cpuMicros())
	}
	fmt.Printf(rowFormat, label.store, label.gate, label.credentials, label.backend, label.against,
		ratio, middle, fmt.Sprintf("%.0f", plain.rate()), fmt.Sprintf("%.0f", gated.rate()), cpu)
}
