# Join the shards of shards.yaml into one table. It fails, naming them, if any are missing.
apiVersion: batch/v1
kind: Job
metadata:
  name: gpuval-merge
spec:
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: gpuval
          image: gpuval:cpu
          args: [merge, run, --output=results.csv]
          resources:
            limits:
              cpu: "1"
              memory: 4Gi
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: data, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: data
          persistentVolumeClaim:
            claimName: gpuval-data
        - name: tmp
          emptyDir: {}
