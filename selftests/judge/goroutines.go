// SPDX-License-Identifier: GPL-2.0

// Goroutines that move between threads. With an argument, two that stay put lose an update.
package main

import (
	"fmt"
	"os"
	"runtime"
	"sync"
)

var mutex sync.Mutex
var total = 10

//go:noinline
func add(between func()) {
	mutex.Lock()
	seen := total
	mutex.Unlock()
	between()
	mutex.Lock()
	total = seen + 1
	mutex.Unlock()
}

func loseUpdate() {
	done := make(chan bool)
	runtime.LockOSThread()
	add(func() {
		go func() {
			add(func() {})
			done <- true
		}()
		<-done
	})
}

func main() {
	jobs := make(chan int)
	var workers sync.WaitGroup
	for w := 0; w < 3; w++ {
		workers.Add(1)
		go func() {
			for job := range jobs {
				_ = fmt.Sprint(job)
			}
			workers.Done()
		}()
	}
	for job := 0; job < 100; job++ {
		jobs <- job
	}
	close(jobs)
	workers.Wait()
	if len(os.Args) > 1 {
		loseUpdate()
	}
}
